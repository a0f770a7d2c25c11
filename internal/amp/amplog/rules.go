package amplog

import (
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/session"
)

const (
	maxMatchID  = 128 // bytes
	cachedGames = 256
	// cachedSigners covers the claims that are between their intake and their admission.
	cachedSigners = 4096
)

// The names that refusals carry in [gossiplog.InvalidError].
const (
	ruleUnknown          = "amp.unknown"
	ruleArgs             = "amp.args"
	ruleRole             = "amp.role"
	ruleGame             = "amp.game"
	ruleOpening          = "amp.match"
	ruleNoMatch          = "amp.match.missing"
	ruleClaim            = "amp.claim"
	ruleTranscript       = "amp.transcript"
	ruleRuling           = "amp.ruling"
	ruleBasis            = "amp.vote.basis"
	ruleStake            = "amp.stake"
	ruleQuorum           = "amp.result.quorum"
	ruleRival            = "amp.result.rival"
	ruleCountersignature = "amp.result.signature"
	ruleAttestation      = "amp.result.attestation"
	ruleChallenge        = "amp.challenge"
)

// Rules admit one federation's amp.* entries, and read them back. They are safe for concurrent use, and their
// answers depend only on the view that they are given.
type Rules struct {
	domain  *perlog.Domain
	games   *lru.Cache[gossiplog.ID, *Logged[amp.Game]] // by entry
	signers *lru.Cache[signed, common.Address]
	only    amp.MatchID // set for an excerpt
}

// NewRules returns the match rules of a federation.
func NewRules(domain *perlog.Domain) *Rules {
	games, _ := lru.New[gossiplog.ID, *Logged[amp.Game]](cachedGames) // only a size below 1 fails
	signers, _ := lru.New[signed, common.Address](cachedSigners)
	return &Rules{domain: domain, games: games, signers: signers}
}

// Domain returns the federation that the rules are for.
func (r *Rules) Domain() *perlog.Domain { return r.domain }

// An admission is an entry being admitted: who wrote it, and a reading of its ancestors.
type admission struct {
	*gossiplog.Admission
	reading
	entry  gossiplog.ID
	author common.Address
	time   amp.Millis
}

// An admit is the part of one item's check that needs ancestors.
type admit func(*admission) error

// Check is the part of a federation's [gossiplog.Rules] for actions under [ActionPrefix]. The caller vouches that
// the entry is this action, under a session of the author's wallet.
func (r *Rules) Check(entry *gossiplog.Entry, author common.Address, action *session.Action) (gossiplog.Admit, error) {
	role := Role(action.Name)
	admits, err := r.checkAction(author, action)
	if err == nil {
		admits, err = r.narrow(action, admits)
	}
	if err != nil {
		return nil, err
	}
	return func(past *gossiplog.Admission) error {
		a := &admission{Admission: past, reading: r.read(past.View), entry: entry.ID, author: author, time: amp.Millis(action.Timestamp)}
		if !a.roster.Has(author, role) {
			return gossiplog.Refuse(ruleRole, "%s takes the %s role, which the roster does not give %s", action.Name, role, author)
		}
		for _, admit := range admits {
			if err := admit(a); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

func (r *Rules) checkAction(author common.Address, action *session.Action) ([]admit, error) {
	switch action.Name {
	case ActionGame:
		return checkGame(action)
	case ActionMatch:
		return checkEach(action, r.checkOpening)
	case ActionClaim:
		return checkEach(action, r.checkClaim)
	case ActionRuling:
		return checkEach(action, checkRuling)
	case ActionVote:
		return checkEach(action, checkVote)
	case ActionResult:
		return r.checkResults(author, action)
	case ActionChallenge:
		return checkEach(action, r.checkChallenge)
	case ActionSettled:
		return checkEach(action, checkSettlement)
	}
	return nil, gossiplog.Refuse(ruleUnknown, "there is no action named %.64q", action.Name)
}

func checkEach[T any](action *session.Action, check func(T) (admit, error)) ([]admit, error) {
	var items []T
	if err := action.Args.DecodeExact(&items); err != nil {
		return nil, gossiplog.Refuse(ruleArgs, "the args of %s: %v", action.Name, err)
	}
	if len(items) == 0 || len(items) > MaxItems {
		return nil, gossiplog.Refuse(ruleArgs, "%s carries 1 to %d items, not %d", action.Name, MaxItems, len(items))
	}
	admits := make([]admit, len(items))
	for i, item := range items {
		var err error
		if admits[i], err = check(item); err != nil {
			return nil, err
		}
	}
	return admits, nil
}

// terms returns the match that an item is about.
func (a *admission) terms(id amp.MatchID) (*Match, error) {
	m, ok := a.opened(id)
	if !ok {
		return nil, gossiplog.Refuse(ruleNoMatch, "no ancestor opens match %.128q", id)
	}
	return m, nil
}

func checkOutcome(outcome amp.Outcome) error {
	if !outcome.Valid() {
		return gossiplog.Refuse(ruleArgs, "invalid outcome value: must be 1-4, got %d", outcome)
	}
	return nil
}

// signed is all that a statement's signer depends on.
type signed struct {
	digest    common.Hash
	signature [crypto.SignatureLength]byte
}

// Signer is [amp.Statement.Signer], and remembers its latest answers. So a claim that has been checked this way before
// it is logged costs no second recovery.
func (r *Rules) Signer(s amp.Statement) (common.Address, error) {
	if len(s.Signature) != crypto.SignatureLength {
		return s.Signer()
	}
	key := signed{s.Digest(), [crypto.SignatureLength]byte(s.Signature)}
	if signer, ok := r.signers.Get(key); ok {
		return signer, nil
	}
	signer, err := s.Signer()
	if err == nil {
		r.signers.Add(key, signer)
	}
	return signer, err
}

// signerOf checks a statement as far as that can be done without its match.
func (r *Rules) signerOf(s amp.Statement, rule string) (common.Address, error) {
	if err := checkOutcome(s.Outcome); err != nil {
		return common.Address{}, err
	}
	signer, err := r.Signer(s)
	if err != nil {
		return common.Address{}, gossiplog.Refuse(rule, "%w", err)
	}
	return signer, nil
}

// Matches returns the matches that an admitted action is about.
func (r *Rules) Matches(action *session.Action) ([]amp.MatchID, error) {
	switch action.Name {
	case ActionMatch:
		return idsOf(action, func(o Opening) amp.MatchID { return o.ID(r.domain.Topic()) })
	case ActionClaim:
		return idsOf(action, Claim.match)
	case envelope.Action:
		return matchOfRequest(action)
	case ActionRuling, ActionVote, ActionResult, ActionChallenge, ActionSettled:
		type named struct {
			Match amp.MatchID `json:"matchId"`
		}
		return idsOf(action, func(item named) amp.MatchID { return item.Match })
	}
	return nil, nil
}

func idsOf[T any](action *session.Action, id func(T) amp.MatchID) (ids []amp.MatchID, err error) {
	var items []T
	if err := action.Args.Decode(&items); err != nil {
		return nil, fmt.Errorf("the args of %s: %w", action.Name, err)
	}
	for _, item := range items {
		if match := id(item); match != "" {
			ids = append(ids, match)
		}
	}
	return ids, nil
}
