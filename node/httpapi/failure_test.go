package httpapi

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"syscall"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
)

func TestTheNodesOwnFailuresHaveAStatusAndNameNoFile(t *testing.T) {
	h := &handler{cfg: Config{Logger: slog.New(slog.DiscardHandler)}}
	for cause, want := range map[error]int{
		syscall.ENOSPC:       http.StatusInsufficientStorage,
		gossiplog.ErrClosed:  http.StatusServiceUnavailable,
		gossiplog.ErrCorrupt: http.StatusInternalServerError,
	} {
		w := httptest.NewRecorder()
		h.fail(w, httptest.NewRequest(http.MethodPost, "/api/messages", nil), fmt.Errorf("secret/000001.sst: %w", cause))
		if w.Code != want || strings.Contains(w.Body.String(), "secret") {
			t.Errorf("%v: %d %q, want %d", cause, w.Code, w.Body, want)
		}
	}
}
