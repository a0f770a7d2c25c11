package explorer

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/per"
)

// maxListed bounds each list in an overview, which every open page asks for each second.
const maxListed = 100

type overview struct {
	node.Status
	Lag         uint64              `json:"lag"`
	HeadCount   int                 `json:"headCount"`
	Peer        string              `json:"peer"`
	Connections []node.Connection   `json:"connections"`
	Federation  *federationOverview `json:"federation,omitempty"`
}

type federationOverview struct {
	verifier.Stats
	Root       common.Address `json:"root"`
	Own        common.Address `json:"own,omitzero"`
	Problem    string         `json:"problem,omitzero"`
	Roster     *per.Roster    `json:"roster,omitempty"`
	Quorum     int            `json:"quorum"`
	Members    []member       `json:"members"`
	Faults     []amp.Fault    `json:"faults"`
	FaultCount int            `json:"faultCount"`
}

type member struct {
	Key   string     `json:"key"` // as a fault names it
	Roles []per.Role `json:"roles"`
}

func listed[T any](all []T) []T { return append([]T{}, all[:min(len(all), maxListed)]...) }

func (x *explorer) overview(*http.Request) (overview, error) {
	o := overview{Status: x.Topic.Status(), Peer: x.Topic.Node().ID().String(), Connections: listed(x.Topic.Connections())}
	o.Lag, o.HeadCount, o.Heads = x.Topic.Load().Lag, len(o.Heads), listed(o.Heads)
	if x.Member == nil {
		return o, nil
	}
	v := x.Member.Verifier()
	f := &federationOverview{Stats: v.Stats(), Root: x.Member.Domain().Root(), Own: v.Address(), Members: []member{}}
	if o.Federation = f; v.Err() != nil {
		f.Problem = "the verifier has stopped; the node's log has the cause"
	}
	faults, err := v.Faults()
	if f.Faults, f.FaultCount = listed(faults), len(faults); err != nil {
		return o, err
	}
	if f.Roster, err = v.Roster(); errors.Is(err, gossiplog.ErrNotFound) {
		return o, nil
	} else if err != nil {
		return o, err
	}
	f.Quorum = f.Roster.Quorum()
	for _, p := range f.Roster.Principals {
		m := member{Key: p.Key.String(), Roles: p.Roles}
		if address, ok := p.Key.Address(); ok {
			m.Key = address.Hex()
		}
		f.Members = append(f.Members, m)
	}
	return o, nil
}

// A place is a view of the page: an entry, a match or a player.
type place struct {
	Kind string `json:"kind"`
	ID   string `json:"id"`
}

// search looks a text up by index, so it costs the same on any log.
func (x *explorer) search(r *http.Request) (found place, err error) {
	query := strings.ToLower(strings.TrimSpace(r.FormValue("q")))
	err = x.log.View(func(view *gossiplog.View) error {
		if id, err := gossiplog.ParseID(query); err == nil && view.Contains(id) {
			found = place{"entry", id.String()}
		} else if x.Member != nil {
			found = x.searchFederation(view, query)
		}
		return nil
	})
	if err == nil && found == (place{}) {
		err = fmt.Errorf("%.140q: %w as the whole ID of an entry, a match or a PER, or as an address", query, gossiplog.ErrNotFound)
	}
	return found, err
}

func (x *explorer) searchFederation(view *gossiplog.View, query string) place {
	if _, ok := x.Member.Rules().Matches().Terms(view, amp.MatchID(query)); ok {
		return place{"match", query}
	}
	if id, err := per.ParseArtifactID(query); err == nil {
		if receipts := perlog.FindReceipts(view, id); len(receipts) > 0 {
			return place{"entry", receipts[0].Entry.String()}
		}
	}
	if address := query[strings.LastIndexByte(query, ':')+1:]; common.IsHexAddress(address) { // which may end a DID
		return place{"player", strings.ToLower(common.HexToAddress(address).Hex())}
	}
	return place{}
}
