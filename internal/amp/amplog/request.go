package amplog

import (
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/session"
)

// JudgeSubmission applies the match rules to a claim that came through the wallet gateway, and says which it breaks.
// The envelope must have been verified.
func (r *Rules) JudgeSubmission(view *gossiplog.View, e *envelope.Envelope, op *envelope.SubmitOutcome) *envelope.Error {
	return r.read(view).judgeSubmission(e, op)
}

func (r reading) judgeSubmission(e *envelope.Envelope, op *envelope.SubmitOutcome) *envelope.Error {
	claim := amp.Statement{Match: amp.MatchID(op.MatchID), Outcome: amp.Outcome(op.Outcome), Transcript: op.TranscriptHash}
	if !claim.Outcome.Valid() {
		return e.Refuse(envelope.InvalidOutcome, "the outcome must be 1 to 4")
	}
	m, ok := r.opened(claim.Match)
	if !ok {
		return e.Refuse(envelope.MatchNotFound, "there is no such match")
	}
	if !m.Opening.Value.HasPlayer(e.Caller) {
		return e.Refuse(envelope.NotParticipant, "the caller does not play in this match")
	}
	claim.Signature, _ = amp.NormalizeSignature(op.ResultSignature) // nothing recovers from what it refuses
	if !slices.ContainsFunc(r.claimDomains(m), func(domain amp.SigningDomain) bool {
		claim.Domain = domain
		signer, err := r.rules.Signer(claim)
		return err == nil && signer == e.Caller
	}) {
		domain := m.Opening.Value.Domain
		return e.Refuse(envelope.InvalidResultSignature, "the caller did not sign this result for chain %d and contract %s", domain.ChainID, domain.Contract)
	}
	if r.rules.isExcerpt() { // which cannot show what the carrier had seen
		return nil
	}
	r.addClaims(m)
	if slices.ContainsFunc(m.Claims, func(c Logged[Said]) bool { return c.Value.Signer == e.Caller }) {
		return e.Refuse(envelope.AlreadySubmitted, "the caller has already reported this match")
	}
	r.addVotes(m)
	r.addResults(m, nil)
	if _, decided := m.Result(); decided || m.Void {
		return e.Refuse(envelope.MatchClosed, "the match is over")
	}
	return nil
}

// CarrySubmission records, for the entry being admitted, a claim that [Rules.JudgeSubmission] has passed. From then
// on it counts as any other claim. The caller checks that the author may carry it.
func (r *Rules) CarrySubmission(past *gossiplog.Admission, author common.Address, action *session.Action, player common.Address, op *envelope.SubmitOutcome) error {
	a := &admission{Admission: past, reading: r.read(past.View), author: author, time: amp.Millis(action.Timestamp)}
	return mark(a, claimPrefix+op.MatchID, Said{Signer: player, Outcome: amp.Outcome(op.Outcome), Transcript: op.TranscriptHash})
}

// matchOfRequest returns the match that an admitted gateway write is about, if any.
func matchOfRequest(action *session.Action) ([]amp.MatchID, error) {
	var message string
	if err := action.Args.Decode(&message); err != nil {
		return nil, err
	}
	e, err := envelope.Parse([]byte(message))
	if err != nil {
		return nil, err
	}
	if op, ok := e.Operation.(*envelope.SubmitOutcome); ok {
		return []amp.MatchID{amp.MatchID(op.MatchID)}, nil
	}
	return nil, nil
}
