package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
)

// Limits on what is read of a node's answer.
const (
	maxAnswer   = 16 << 20
	maxEvidence = 192 << 20
	maxRefusal  = 16 << 10
)

// An API is a node's HTTP port. It needs no login: what it carries is signed, or is a proof.
type API struct {
	// URL is such as http://127.0.0.1:8000.
	URL string
	// HTTP is [http.DefaultClient] if nil. Its timeout, if any, must be over 25 s.
	HTTP *http.Client
}

// An APIError is a node's refusal.
type APIError struct {
	Status int
	Cause  string
}

func (e *APIError) Error() string { return fmt.Sprintf("the node answered %d: %s", e.Status, e.Cause) }

// Transcripts are those that a log holds for one match.
type Transcripts struct {
	Count int `json:"count"`
	// Longest has up to 8 for each seating, the longest first.
	Longest []*amp.Transcript `json:"transcripts"`
	// Over is set once the match has a result, or is void.
	Over bool `json:"over"`
}

// Upload puts a transcript on the log. One that says nothing new succeeds and is not stored.
func (a API) Upload(ctx context.Context, t *amp.Transcript) error {
	return post(ctx, a, "transcripts", t)
}

// Rule puts an arbiter's signed ruling on the log.
func (a API) Rule(ctx context.Context, ruling amp.Ruling) error {
	return post(ctx, a, "rulings", ruling)
}

// Challenge puts a fraud proof on the log, where every node checks it.
func (a API) Challenge(ctx context.Context, c amp.Challenge) error {
	return post(ctx, a, "challenges", c)
}

// Faults returns the dishonesty that the node has seen proved.
func (a API) Faults(ctx context.Context) ([]amp.Fault, error) {
	return get[[]amp.Fault](ctx, a, "faults")
}

// Transcripts returns a match's transcripts, unchecked. Unless known is negative, the node first waits for up to
// 25 s until it has another number of them than that, or the match is over.
func (a API) Transcripts(ctx context.Context, id amp.MatchID, known int) (Transcripts, error) {
	path := matchPath(id, "transcripts")
	if known >= 0 {
		path += fmt.Sprint("?known=", known)
	}
	return get[Transcripts](ctx, a, path)
}

// Evidence returns a match's file of evidence, unchecked.
func (a API) Evidence(ctx context.Context, id amp.MatchID) ([]byte, error) {
	return a.call(ctx, http.MethodGet, matchPath(id, "evidence"), nil, maxEvidence)
}

func (a API) checkSealKey(ctx context.Context, id amp.MatchID, player common.Address, key string) error {
	_, err := a.call(ctx, http.MethodGet, matchPath(id, "keys/"+player.Hex()+"/"+url.PathEscape(key)), nil, maxRefusal)
	return err
}

func matchPath(id amp.MatchID, rest string) string {
	return "matches/" + url.PathEscape(string(id)) + "/" + rest
}

func get[T any](ctx context.Context, a API, path string) (value T, err error) {
	body, err := a.call(ctx, http.MethodGet, path, nil, maxAnswer)
	if err != nil {
		return value, err
	}
	if err := json.Unmarshal(body, &value); err != nil {
		return value, fmt.Errorf("reading the answer of %s: %w", a.URL, err)
	}
	return value, nil
}

func post[T any](ctx context.Context, a API, path string, value T) error {
	body, err := json.Marshal(value)
	if err == nil {
		_, err = a.call(ctx, http.MethodPost, path, body, maxRefusal)
	}
	return err
}

func (a API) call(ctx context.Context, method, path string, body []byte, limit int64) ([]byte, error) {
	if base, err := url.Parse(a.URL); err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, fmt.Errorf("a node's URL is such as http://127.0.0.1:8000, not %.200q", a.URL)
	}
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(a.URL, "/")+"/api/amp/"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := cmp.Or(a.HTTP, http.DefaultClient).Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		cause, _ := io.ReadAll(io.LimitReader(response.Body, maxRefusal)) // the status will do without it
		return nil, &APIError{Status: response.StatusCode, Cause: strings.TrimSpace(string(cause))}
	}
	answer, err := io.ReadAll(io.LimitReader(response.Body, limit+1))
	if int64(len(answer)) > limit {
		return nil, fmt.Errorf("the answer of %s is over the limit of %d bytes", a.URL, limit)
	}
	return answer, err
}
