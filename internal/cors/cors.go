// Package cors opens HTTP routes to pages of any origin. That is safe because no route reads a cookie or any other
// credential that a browser adds by itself.
package cors

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// Allow lets any page read a response.
func Allow(w http.ResponseWriter) {
	w.Header().Set("Access-Control-Allow-Origin", "*")
	w.Header().Set("Access-Control-Expose-Headers", "Location")
}

// Route serves the given methods to any page. It answers a preflight itself, and any other method with 405.
func Route(serve http.HandlerFunc, methods ...string) http.HandlerFunc {
	allowed := strings.Join(methods, ", ") + ", " + http.MethodOptions
	return func(w http.ResponseWriter, r *http.Request) {
		Allow(w)
		switch {
		case slices.Contains(methods, r.Method):
			serve(w, r)
		case r.Method == http.MethodOptions:
			w.Header().Set("Access-Control-Allow-Methods", allowed)
			w.Header().Set("Access-Control-Allow-Headers", "*")
			w.WriteHeader(http.StatusNoContent)
		default:
			w.Header().Set("Allow", allowed)
			http.Error(w, "this route takes only "+allowed, http.StatusMethodNotAllowed)
		}
	}
}

// NotFound is a 404 that any page can read.
func NotFound(w http.ResponseWriter, r *http.Request) {
	Allow(w)
	http.Error(w, fmt.Sprintf("there is no route %.200q", r.URL.Path), http.StatusNotFound)
}
