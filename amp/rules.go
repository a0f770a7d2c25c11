package amp

import (
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/envelope"
)

const (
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
	domain  *per.Domain
	games   *lru.Cache[gossiplog.ID, *Logged[Game]] // by entry
	signers *lru.Cache[signed, common.Address]
	only    MatchID // set for an excerpt
}

// NewRules returns the match rules of a federation.
func NewRules(domain *per.Domain) *Rules {
	games, _ := lru.New[gossiplog.ID, *Logged[Game]](cachedGames) // only a size below 1 fails
	signers, _ := lru.New[signed, common.Address](cachedSigners)
	return &Rules{domain: domain, games: games, signers: signers}
}

// Domain returns the federation that the rules are for.
func (r *Rules) Domain() *per.Domain { return r.domain }

// An admission is an entry being admitted: who wrote it, and a reading of its ancestors.
type admission struct {
	*gossiplog.Admission
	reading
	entry  gossiplog.ID
	author common.Address
	time   Millis
}

// An admit is the part of one item's check that needs ancestors.
type admit func(*admission) error

// Check is the part of a federation's [gossiplog.Rules] for actions under [ActionPrefix]. The caller vouches that
// the entry is this action, under a session of the author's wallet.
func (r *Rules) Check(entry *gossiplog.Entry, author common.Address, action *session.Action) (gossiplog.Admit, error) {
	role, admits, err := r.checkAction(author, action)
	if err == nil {
		admits, err = r.narrow(action, admits)
	}
	if err != nil {
		return nil, err
	}
	return func(past *gossiplog.Admission) error {
		a := &admission{Admission: past, reading: r.read(past.View), entry: entry.ID, author: author, time: Millis(action.Timestamp)}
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

func (r *Rules) checkAction(author common.Address, action *session.Action) (role per.Role, admits []admit, err error) {
	switch role = per.Produce; action.Name {
	case ActionGame:
		admits, err = checkGame(action)
		role = per.Publish
	case ActionMatch:
		admits, err = checkEach(action, r.checkOpening)
		role = per.Execute
	case ActionClaim:
		admits, err = checkEach(action, r.checkClaim)
	case ActionRuling:
		admits, err = checkEach(action, checkRuling)
	case ActionVote:
		admits, err = checkEach(action, checkVote)
		role = per.Execute
	case ActionResult:
		admits, err = r.checkResults(author, action)
		role = per.Execute
	case ActionChallenge:
		admits, err = checkEach(action, r.checkChallenge)
	case ActionSettled:
		admits, err = checkEach(action, checkSettlement)
	default:
		err = gossiplog.Refuse(ruleUnknown, "there is no action named %.64q", action.Name)
	}
	return role, admits, err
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
func (a *admission) terms(id MatchID) (*Match, error) {
	m, ok := a.opened(id)
	if !ok {
		return nil, gossiplog.Refuse(ruleNoMatch, "no ancestor opens match %.128q", id)
	}
	return m, nil
}

func checkOutcome(outcome Outcome) error {
	if !outcome.Valid() {
		return gossiplog.Refuse(ruleArgs, "invalid outcome value: must be 1-4, got %d", outcome)
	}
	return nil
}

// signed is all that a statement's signer depends on.
type signed struct {
	digest    common.Hash
	signature [signatureSize]byte
}

// Signer is [Statement.Signer], and remembers its latest answers. So a claim that has been checked this way before
// it is logged costs no second recovery.
func (r *Rules) Signer(s Statement) (common.Address, error) {
	if len(s.Signature) != signatureSize {
		return s.Signer()
	}
	key := signed{s.Digest(), [signatureSize]byte(s.Signature)}
	if signer, ok := r.signers.Get(key); ok {
		return signer, nil
	}
	signer, err := recoverStrictly(key.digest, s.Signature)
	if err == nil {
		r.signers.Add(key, signer)
	}
	return signer, err
}

// signerOf checks a statement as far as that can be done without its match.
func (r *Rules) signerOf(s Statement, rule string) (common.Address, error) {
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
func (r *Rules) Matches(action *session.Action) ([]MatchID, error) {
	switch action.Name {
	case ActionMatch:
		return idsOf(action, func(o Opening) MatchID { return o.ID(r.domain.Topic()) })
	case ActionClaim:
		return idsOf(action, Claim.match)
	case envelope.Action:
		return matchOfRequest(action)
	case ActionRuling, ActionVote, ActionResult, ActionChallenge, ActionSettled:
		type named struct {
			Match MatchID `json:"matchId"`
		}
		return idsOf(action, func(item named) MatchID { return item.Match })
	}
	return nil, nil
}

func idsOf[T any](action *session.Action, id func(T) MatchID) (ids []MatchID, err error) {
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
