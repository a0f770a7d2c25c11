package federation

import (
	"iter"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
)

const (
	ruleRequest = "wallet.request"
	ruleCarrier = "wallet.role"

	carrierRole = per.Produce

	// A request's mark holds its carrier's address if it obeys its operation's rules, and is otherwise empty.
	requestPrefix = "wallet/request/"
)

func requestKey(digest common.Hash) string { return requestPrefix + string(digest[:]) }

// checkRequest repeats every check of the gateway but the two that need its clock and its cache.
func (r *Rules) checkRequest(carrier common.Address, action *session.Action) (gossiplog.Admit, error) {
	e, digest, err := r.readRequest(action)
	if err != nil {
		return nil, gossiplog.Refuse(ruleRequest, "%w", err)
	}
	return func(a *gossiplog.Admission) error {
		if roster, _ := r.domain.Roster(a.View); !roster.Has(carrier, carrierRole) {
			return gossiplog.Refuse(ruleCarrier, "only a principal with the %s role can vouch for a request's deadline", carrierRole)
		}
		if effective := r.JudgeWrite(a.View, e) == nil; !effective {
			a.Mark(requestKey(digest), nil)
			return nil
		}
		a.Mark(requestKey(digest), carrier[:])
		switch op := e.Operation.(type) {
		case *envelope.AuthorizeSession:
			amplog.AuthorizeKey(a, e.Caller, op.PublicKey, amp.Millis(op.ExpiresAt*1000))
		case *envelope.SubmitOutcome:
			return r.matches.CarrySubmission(a, carrier, action, e.Caller, op)
		}
		return nil
	}, nil
}

func (r *Rules) readRequest(action *session.Action) (e *envelope.Envelope, digest common.Hash, err error) {
	var message string
	if err := action.Args.DecodeExact(&message); err != nil {
		return nil, digest, err
	}
	if e, err = envelope.Parse([]byte(message)); err != nil {
		return nil, digest, err
	}
	if digest, err = e.Verify(r.domain.Topic()); err == nil && !envelope.IsWrite(e.Operation) {
		err = e.Refuse(envelope.NotAWrite, "%s does not belong on the log", envelope.TypeOf(e.Operation))
	}
	return e, digest, err
}

// JudgeWrite says which of its operation's own rules a verified write breaks, if any. An entry that carries such a
// write is stored, and has no effect.
func (r *Rules) JudgeWrite(view *gossiplog.View, e *envelope.Envelope) *envelope.Error {
	switch op := e.Operation.(type) {
	case *envelope.AppendAction:
		if isReserved(op.Name) {
			return e.Refuse(envelope.ActionRejected, "names that start with per., amp. or wallet. are the federation's own")
		}
	case *envelope.AuthorizeSession:
		if op.ExpiresAt <= e.Deadline {
			return e.Refuse(envelope.InvalidExpiry, "expiresAt must be later than the deadline")
		}
	case *envelope.SubmitOutcome:
		return r.matches.JudgeSubmission(view, e, op)
	}
	return nil
}

func isReserved(name string) bool {
	return strings.HasPrefix(name, perlog.ActionPrefix) || strings.HasPrefix(name, amplog.ActionPrefix) || strings.HasPrefix(name, walletPrefix)
}

// FindWrite looks for a gateway write by its digest. Nodes that had not yet synced may each have logged it; the copy
// that counts is the first by ID that obeys its operation's rules and stands. If none does, it returns the first.
func (r *Rules) FindWrite(view *gossiplog.View, digest common.Hash) (entry gossiplog.ID, logged, counts bool) {
	copies := view.Marks(requestKey(digest))
	for _, c := range copies {
		allows := func(later *per.Roster) bool { return later.Has(common.BytesToAddress(c.Value), carrierRole) }
		if len(c.Value) > 0 && r.domain.Stands(view, c.Entry, allows) {
			return c.Entry, true, true
		}
	}
	if len(copies) == 0 {
		return entry, false, false
	}
	return copies[0].Entry, true, false
}

// A Write is a wallet's request that has taken effect. Its digest is its identity, whichever entry carries it.
type Write struct {
	*envelope.Envelope
	Hash  common.Hash
	Entry gossiplog.ID
}

// Writes lists each gateway write that counts once, in the order of their digests. An error ends the list.
func (r *Rules) Writes(log *gossiplog.Log) iter.Seq2[Write, error] {
	return func(yield func(Write, error) bool) {
		for key, err := range log.MarkKeys(requestPrefix, "") {
			var w Write
			if err == nil {
				err = log.View(func(view *gossiplog.View) (err error) {
					w, err = r.readWrite(view, common.BytesToHash([]byte(key)))
					return err
				})
			}
			if (err != nil || w.Envelope != nil) && (!yield(w, err) || err != nil) {
				return
			}
		}
	}
}

func (r *Rules) readWrite(view *gossiplog.View, digest common.Hash) (Write, error) {
	id, _, counts := r.FindWrite(view, digest)
	entry, ok := view.Entry(id)
	if !counts || !ok {
		return Write{}, nil
	}
	payload, err := session.Parse(entry)
	action, ok := payload.(*session.Action)
	if !ok {
		return Write{}, err
	}
	e, _, err := r.readRequest(action)
	return Write{Envelope: e, Hash: digest, Entry: id}, err
}
