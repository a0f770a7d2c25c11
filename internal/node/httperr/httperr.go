// Package httperr answers an HTTP request that has failed, with a status and the cause as text.
package httperr

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"

	"github.com/canvasd/canvasd/gossiplog"
)

type refusal struct {
	status int
	error
}

// Refuse marks an error as one whose cause the client may read.
func Refuse(status int, err error) error { return refusal{status, err} }

// BadRequest is a refusal for the client's mistake.
func BadRequest(format string, args ...any) error {
	return Refuse(http.StatusBadRequest, fmt.Errorf(format, args...))
}

// Answer writes the response for an error. The node's own failures may name its files, so they go to the log instead.
func Answer(w http.ResponseWriter, r *http.Request, logger *slog.Logger, err error) {
	switch refused, ok := errors.AsType[refusal](err); {
	case ok:
		http.Error(w, err.Error(), refused.status)
	case r.Context().Err() != nil:
		http.Error(w, "the request was ended", http.StatusServiceUnavailable)
	case errors.Is(err, gossiplog.ErrNotFound):
		http.Error(w, err.Error(), http.StatusNotFound)
	case errors.Is(err, gossiplog.ErrClosed):
		http.Error(w, "the node is stopping", http.StatusServiceUnavailable)
	default:
		logger.Error("cannot answer an HTTP request", "path", r.URL.Path, "error", err)
		http.Error(w, "the node failed; its log has the cause", http.StatusInternalServerError)
	}
}
