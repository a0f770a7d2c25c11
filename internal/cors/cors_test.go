package cors

import (
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestAnyPageCanReadEveryAnswer(t *testing.T) {
	route := Route(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusCreated) }, http.MethodPost)
	for method, want := range map[string]struct {
		status        int
		header, value string
	}{
		http.MethodPost:    {http.StatusCreated, "Access-Control-Expose-Headers", "Location"},
		http.MethodOptions: {http.StatusNoContent, "Access-Control-Allow-Methods", "POST, OPTIONS"},
		http.MethodDelete:  {http.StatusMethodNotAllowed, "Allow", "POST, OPTIONS"},
	} {
		w := httptest.NewRecorder()
		route(w, &http.Request{Method: method})
		if w.Code != want.status || w.Header().Get(want.header) != want.value || w.Header().Get("Access-Control-Allow-Origin") != "*" {
			t.Errorf("%s gave %d and %v", method, w.Code, w.Header())
		}
	}
}
