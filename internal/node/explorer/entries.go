package explorer

import (
	"fmt"
	"net/http"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/signers"
)

const (
	pageSize        = 40
	maxShownParents = 64
	maxShownPayload = 256 << 10
)

// A row is an entry in a list.
type row struct {
	ID      gossiplog.ID   `json:"id"`
	Clock   uint64         `json:"clock"`
	Parents []gossiplog.ID `json:"parents"`
	Kind    string         `json:"kind"`          // session, action, snapshot or, on a bare log, entry
	Name    string         `json:"name,omitzero"` // an action's
	Author  string         `json:"author"`        // the user's DID, or else the signer's key
	Time    int64          `json:"time,omitzero"` // by the author's word
	Matches []amp.MatchID  `json:"matches,omitempty"`
}

func (x *explorer) rowOf(e *gossiplog.Entry) (row, *session.Action) {
	r := row{ID: e.ID, Clock: e.Clock, Kind: "entry", Author: e.Signature.PublicKey}
	r.Parents = append([]gossiplog.ID{}, e.Parents[max(0, len(e.Parents)-maxShownParents):]...)
	if !x.checksSessions {
		return r, nil
	}
	switch payload, _ := session.Parse(e); payload := payload.(type) {
	case *session.Session:
		r.Kind, r.Author, r.Time = "session", clip(payload.DID), payload.Timestamp
	case *session.Snapshot:
		r.Kind = "snapshot"
	case *session.Action:
		r.Kind, r.Name, r.Author, r.Time = "action", clip(payload.Name), clip(payload.DID), payload.Timestamp
		if x.Member != nil {
			r.Matches, _ = x.Member.Rules().Matches().Matches(payload) // it was admitted
		}
		return r, payload
	}
	return r, nil
}

func clip(text string) string { return fmt.Sprintf("%.200s", text) }

// entries gives the newest entries, or those before one.
func (x *explorer) entries(r *http.Request) ([]row, error) {
	older := gossiplog.Range{Reverse: true}
	if before := r.FormValue("before"); before != "" {
		id, err := parseID(before)
		if err != nil {
			return nil, err
		}
		older.LT = &id
	}
	rows := []row{}
	for entry, err := range x.log.Entries(older) {
		if err != nil {
			return nil, err
		}
		listed, _ := x.rowOf(entry)
		if rows = append(rows, listed); len(rows) == pageSize {
			break
		}
	}
	return rows, nil
}

type detail struct {
	row
	Codec     signers.Codec    `json:"codec"`
	Signer    string           `json:"signer"`
	Size      int              `json:"size"`
	Canonical bool             `json:"canonical"`
	Session   gossiplog.ID     `json:"session,omitzero"`
	Standing  string           `json:"standing,omitzero"` // in a federation
	Receipt   *per.Record      `json:"receipt,omitempty"`
	Verdict   string           `json:"verdict,omitzero"`
	Payload   *signers.Payload `json:"payload,omitempty"` // unless it is very large
}

func (x *explorer) entry(r *http.Request) (d detail, err error) {
	id, err := parseID(r.PathValue("id"))
	if err != nil {
		return d, err
	}
	e, err := x.log.Get(id)
	if err != nil {
		return d, err
	}
	d = detail{Codec: e.Signature.Codec, Signer: e.Signature.PublicKey, Size: len(e.Tuple), Canonical: e.Canonical()}
	if len(e.Tuple) <= maxShownPayload {
		if _, err := e.Payload.MarshalJSON(); err == nil {
			d.Payload = &e.Payload
		}
	}
	var action *session.Action
	if d.row, action = x.rowOf(e); action == nil {
		return d, nil
	}
	err = x.log.View(func(view *gossiplog.View) error {
		if d.Session, _ = session.Find(view, e, action); x.Member != nil {
			x.addStanding(view, &d, action)
		}
		return nil
	})
	if err != nil || action.Name != amplog.ActionResult || x.Member == nil {
		return d, err
	}
	return d, x.addResultStanding(&d)
}

func (x *explorer) addStanding(view *gossiplog.View, d *detail, action *session.Action) {
	stands := x.Member.Rules().Stands(view, d.ID, action)
	if receipt, ok := perlog.FindReceipt(view, d.ID); ok {
		d.Receipt, d.Verdict, stands = receipt, receipt.Verdict.String(), x.Member.Domain().ReceiptStands(view, receipt)
	}
	if d.Standing = "void"; stands {
		d.Standing = "stands"
	}
}

// addResultStanding gives the standing of any of the entry's results that is not final.
func (x *explorer) addResultStanding(d *detail) error {
	d.Standing = string(amp.Final)
	for _, id := range d.Matches {
		m, err := x.Member.Verifier().Match(id)
		if err != nil {
			return err
		}
		for _, result := range m.Results {
			if result.Entry == d.ID && result.Value.Standing != amp.Final {
				d.Standing = string(result.Value.Standing)
			}
		}
	}
	return nil
}
