package httpapi

import (
	"bytes"
	"context"
	"errors"
	"io"
	"mime"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/signers"
)

const (
	maxJSONBody = 1 << 20
	// maxCBORBody fits the largest entry, with room for the names of its fields.
	maxCBORBody = gossiplog.MaxFrameSize + 64<<10
)

// A format is a media type that an entry can be posted in.
type format struct {
	limit  int64
	decode func([]byte) (signers.Payload, error)
}

func (h *handler) postMessage(w http.ResponseWriter, r *http.Request, topic *node.Topic) error {
	f, err := formatOf(r.Header)
	if err != nil {
		return err
	}
	body, err := readBody(w, r, f.limit)
	if err != nil {
		return err
	}
	tuple, err := h.assemble(r.Context(), f, body)
	if err != nil {
		return err
	}
	result, err := topic.Insert(r.Context(), tuple)
	if errors.Is(err, gossiplog.ErrInvalid) || errors.Is(err, gossiplog.ErrMissingParents) {
		return refuse(http.StatusBadRequest, "%s", err)
	} else if err != nil {
		return err
	}
	w.Header().Set("Location", "messages/"+result.Entry.ID.String())
	w.WriteHeader(http.StatusCreated)
	return nil
}

func formatOf(header http.Header) (format, error) {
	if encoding := header.Get("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return format{}, refuse(http.StatusUnsupportedMediaType, "send the body uncompressed, not as %.64q", encoding)
	}
	switch mediaType, _, _ := mime.ParseMediaType(header.Get("Content-Type")); mediaType {
	case "application/json":
		return format{maxJSONBody, decodeJSON}, nil
	case "application/cbor":
		return format{maxCBORBody, signers.ParsePayload}, nil
	}
	return format{}, refuse(http.StatusUnsupportedMediaType,
		"Content-Type must be application/json or application/cbor, not %.64q", header.Get("Content-Type"))
}

func decodeJSON(body []byte) (value signers.Payload, err error) {
	err = value.UnmarshalJSON(bytes.TrimPrefix(body, []byte("\uFEFF")))
	return value, err
}

func readBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(transferTime))
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	switch _, tooLarge := errors.AsType[*http.MaxBytesError](err); {
	case tooLarge:
		return nil, refuse(http.StatusRequestEntityTooLarge, "the body is over %d bytes, the limit for its Content-Type", limit)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, refuse(http.StatusRequestTimeout, "the body did not arrive within %s", transferTime)
	case err != nil:
		return nil, refuse(http.StatusBadRequest, "cannot read the body: %s", err)
	}
	return body, nil
}

// assemble turns a posted record into the entry's canonical bytes.
func (h *handler) assemble(ctx context.Context, f format, body []byte) ([]byte, error) {
	select {
	case h.decoders <- struct{}{}:
		defer func() { <-h.decoders }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	record, err := f.decode(body)
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "cannot decode the body: %.500s", err)
	}
	signature, message, err := parseRecord(record)
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "the body must be {signature, message}: %.500s", err)
	}
	entry, err := gossiplog.Assemble(signature, message)
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "%s", err)
	}
	return entry.Tuple, nil
}
