package httperr

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
)

func TestOnlyTheLogLearnsOfTheNodesOwnFailure(t *testing.T) {
	for _, c := range []struct {
		err           error
		status        int
		shown, logged bool
	}{
		{BadRequest("cause"), http.StatusBadRequest, true, false},
		{fmt.Errorf("cause: %w", gossiplog.ErrNotFound), http.StatusNotFound, true, false},
		{fmt.Errorf("cause: %w", gossiplog.ErrClosed), http.StatusServiceUnavailable, false, false},
		{errors.New("cause"), http.StatusInternalServerError, false, true},
	} {
		var logs strings.Builder
		w := httptest.NewRecorder()
		Answer(w, httptest.NewRequest(http.MethodGet, "/", nil), slog.New(slog.NewTextHandler(&logs, nil)), c.err)
		if w.Code != c.status || strings.HasPrefix(w.Body.String(), "cause") != c.shown || strings.Contains(logs.String(), "cause") != c.logged {
			t.Errorf("%v gave %d %q, and logged %q", c.err, w.Code, w.Body, &logs)
		}
	}
}
