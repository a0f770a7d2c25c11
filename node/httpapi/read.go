package httpapi

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
)

// maxPage is the most entries in one response, and the default.
const maxPage = 64

func getStatus(w http.ResponseWriter, _ *http.Request, topic *node.Topic) error {
	return writeJSON(w, topic.Status())
}

func getConnections(w http.ResponseWriter, _ *http.Request, topic *node.Topic) error {
	return writeJSON(w, topic.Connections())
}

func getClock(w http.ResponseWriter, _ *http.Request, topic *node.Topic) error {
	status := topic.Log().Status()
	return writeJSON(w, struct {
		Clock   uint64         `json:"clock"`
		Parents []gossiplog.ID `json:"parents"`
	}{status.Clock, append([]gossiplog.ID{}, status.Heads...)})
}

func getMessage(w http.ResponseWriter, r *http.Request, topic *node.Topic) error {
	entry, err := lookUp(topic, r.PathValue("id"))
	if errors.Is(err, gossiplog.ErrNotFound) {
		w.WriteHeader(http.StatusNotFound) // with no body, as Canvas
		return nil
	} else if err != nil {
		return err
	}
	record, err := appendRecord(nil, entry)
	if err == nil {
		beginJSON(w)
		_, _ = w.Write(record)
	}
	return err
}

// lookUp takes a malformed ID for one that is not stored, as Canvas does.
func lookUp(topic *node.Topic, text string) (*gossiplog.Entry, error) {
	id, err := gossiplog.ParseID(text)
	if err != nil {
		return nil, gossiplog.ErrNotFound
	}
	return topic.Get(id)
}

func countMessages(w http.ResponseWriter, r *http.Request, topic *node.Topic) error {
	page, err := parsePage(r.URL.RawQuery)
	if err != nil {
		return err
	}
	count, err := topic.Log().Count(page.Range)
	if err != nil {
		return err
	}
	return writeJSON(w, map[string]uint64{"count": count})
}

// listMessages sends one record at a time, as a page of large entries may run
// to hundreds of megabytes.
func listMessages(w http.ResponseWriter, r *http.Request, topic *node.Topic) error {
	page, err := parsePage(r.URL.RawQuery)
	if err != nil {
		return err
	}
	beginJSON(w)
	text, sent := []byte{'['}, 0
	for entry, err := range topic.Entries(page.Range) {
		if sent > 0 {
			text = append(text, ',')
		}
		if err == nil {
			text, err = appendRecord(text, entry)
		}
		if err != nil && sent > 0 {
			return fmt.Errorf("%w: %w", errCutShort, err)
		} else if err != nil {
			return err
		}
		_, gone := w.Write(text)
		if text, sent = text[:0], sent+1; gone != nil || sent == page.limit {
			break
		}
	}
	_, _ = w.Write(append(text, ']'))
	return nil
}

type page struct {
	gossiplog.Range
	limit int
}

// parsePage ignores the parameters that it does not know.
func parsePage(rawQuery string) (page, error) {
	p := page{limit: maxPage}
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return p, refuse(http.StatusBadRequest, "bad query: %.200s", err)
	}
	bound := func(into **gossiplog.ID) func(string) error {
		return func(text string) error {
			id, err := gossiplog.ParseID(text)
			*into = &id
			return err
		}
	}
	for _, parameter := range []struct {
		name  string
		parse func(string) error
	}{
		{"gt", bound(&p.GT)}, {"gte", bound(&p.GTE)}, {"lt", bound(&p.LT)}, {"lte", bound(&p.LTE)},
		{"order", p.parseOrder}, {"limit", p.parseLimit},
	} {
		switch values := query[parameter.name]; {
		case len(values) > 1:
			return p, refuse(http.StatusBadRequest, "%s is given more than once", parameter.name)
		case len(values) == 1:
			if err := parameter.parse(values[0]); err != nil {
				return p, refuse(http.StatusBadRequest, "bad %s: %.200s", parameter.name, err)
			}
		}
	}
	return p, nil
}

func (p *page) parseOrder(text string) error {
	if text != "asc" && text != "desc" {
		return errors.New("want asc or desc")
	}
	p.Reverse = text == "desc"
	return nil
}

func (p *page) parseLimit(text string) (err error) {
	if p.limit, err = strconv.Atoi(text); err != nil || p.limit < 1 || p.limit > maxPage {
		return fmt.Errorf("want a whole number from 1 to %d", maxPage)
	}
	return nil
}
