package matchapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/canvasd/canvasd/internal/node/httperr"
	"github.com/canvasd/canvasd/internal/remote"
	"github.com/canvasd/canvasd/internal/textfile"
)

// DefaultRemoteRate is the default for [Config].
const DefaultRemoteRate = 20

const (
	// maxBody holds the largest transcript, in hex and indented.
	maxBody = 2 << 20
	// A request costs one unit, and another for each unitSize bytes that it carries either way.
	unitSize     = 16 << 10
	burstSeconds = 10
	// maxWaiting requests can wait for news at once. Others are answered with what there is.
	maxWaiting = 2048
	// maxCollecting files of evidence are made at once, since each is held in memory.
	maxCollecting = 4
)

// meterOf returns what limits the rate of a request's host. Loopback has no limit.
func (h *handler) meterOf(r *http.Request) *rate.Limiter {
	if host := remote.HostOf(r.RemoteAddr); !host.IsLocal() {
		return h.meters.Of(host)
	}
	return rate.NewLimiter(rate.Inf, 0)
}

// charge runs up a debt for bytes that have passed, which holds back the address's next requests.
func (h *handler) charge(r *http.Request, size int) {
	meter := h.meterOf(r)
	for units := size / unitSize; units > 0 && meter.Burst() > 0; units -= meter.Burst() {
		meter.ReserveN(time.Now(), min(units, meter.Burst()))
	}
}

// metered is for the routes that can make the log grow, or that cost much to answer.
func (h *handler) metered(serve endpoint) endpoint {
	return func(w http.ResponseWriter, r *http.Request) error {
		if !h.meterOf(r).Allow() {
			w.Header().Set("Retry-After", "1")
			return httperr.Refuse(http.StatusTooManyRequests, fmt.Errorf(
				"too many requests: an address gets %d a second, and each %d KiB counts as one more", h.perSecond, unitSize>>10))
		}
		return serve(w, r)
	}
}

// readJSON reads a body that holds one value, with no unknown field.
func readJSON[T any](h *handler, w http.ResponseWriter, r *http.Request, what string) (value T, err error) {
	controller := http.NewResponseController(w)
	_ = controller.SetReadDeadline(time.Now().Add(transferTime))
	body, err := io.ReadAll(textfile.NewReader(http.MaxBytesReader(w, r.Body, maxBody)))
	_ = controller.SetReadDeadline(time.Time{})
	h.charge(r, len(body))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return value, httperr.Refuse(http.StatusRequestEntityTooLarge, fmt.Errorf("the body is over the limit of %d MiB", maxBody>>20))
	} else if err != nil {
		return value, httperr.BadRequest("reading the body: %w", err)
	}
	decoder := json.NewDecoder(strings.NewReader(string(body)))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&value); err != nil {
		return value, httperr.BadRequest("the body is not %s in JSON: %.200s", what, err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return value, httperr.BadRequest("the body has more after %s", what)
	}
	return value, nil
}
