package amplog

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
)

func checkGame(action *session.Action) ([]admit, error) {
	var game amp.Game
	if err := action.Args.DecodeExact(&game); err != nil {
		return nil, gossiplog.Refuse(ruleArgs, "the args of %s: %v", action.Name, err)
	}
	if err := game.Check(); err != nil {
		return nil, gossiplog.Refuse(ruleGame, "%w", err)
	}
	return []admit{func(a *admission) error {
		if game.Staked && a.roster.Policy.Contract == (common.Address{}) {
			return gossiplog.Refuse(ruleGame, "a staked game needs a settlement contract, and the roster names none")
		}
		if game.HasReferee() {
			if !perlog.HasProgram(a.View, game.Referee) && !a.rules.isExcerpt() {
				return gossiplog.Refuse(ruleGame, "no ancestor carries the referee, program %s", game.Referee)
			}
			perlog.Carry(a.Admission, per.Data(game.Config))
		}
		return mark(a, termsKey(&game), game)
	}}, nil
}

func (r *Rules) checkOpening(o Opening) (admit, error) {
	if o.A == o.B || o.HasPlayer(common.Address{}) {
		return nil, gossiplog.Refuse(ruleOpening, "a match needs two different players")
	}
	id := o.ID(r.domain.Topic())
	return func(a *admission) error {
		if err := a.checkTerms(o); err != nil {
			return gossiplog.Refuse(ruleOpening, "%w", err)
		}
		a.Mark(historyKey(o.A, o.Opened, id), nil)
		a.Mark(historyKey(o.B, o.Opened, id), nil)
		return mark(a, openingPrefix+string(id), o)
	}, nil
}

func (a *admission) checkTerms(o Opening) error {
	if a.roster.IsVerifier(o.A) || a.roster.IsVerifier(o.B) {
		return errors.New("a verifier cannot play")
	}
	logged, ok := a.gameAt(o.Game, o.GameID)
	if !ok || !a.Contains(o.Game) {
		return fmt.Errorf("no ancestor %s gives terms for game %d", o.Game, o.GameID)
	}
	switch game := &logged.Value; {
	case game.Retired:
		return fmt.Errorf("game %d is retired", o.GameID)
	case o.Opened < 0 || o.Deadline != o.Opened+game.Timeout:
		return errors.New("the deadline is not one timeout after the opening")
	case o.UUID != game.UUIDs:
		return errors.New("the ID is not of the shape that the game asks for")
	case o.Domain != domainFor(game, a.roster):
		return errors.New("the signing domain is not the one that the game and the roster give")
	}
	return nil
}

// domainFor gives an unstaked game the zero contract, so that its results can never move money.
func domainFor(game *amp.Game, roster *per.Roster) amp.SigningDomain {
	domain := amp.SigningDomain{ChainID: cmp.Or(roster.Policy.ChainID, amp.DefaultChainID)}
	if game.Staked {
		domain.Contract = roster.Policy.Contract
	}
	return domain
}

// NewOpening returns the opening of a match under a game's current terms. If the game has none, or is retired,
// the error matches [gossiplog.ErrNotFound].
func (r *Rules) NewOpening(view *gossiplog.View, id amp.GameID, a, b common.Address, now amp.Millis, nonce [16]byte) (Opening, error) {
	reading := r.read(view)
	logged, ok := reading.currentGame(id)
	if !ok || logged.Value.Retired {
		return Opening{}, fmt.Errorf("game %d: %w", id, gossiplog.ErrNotFound)
	}
	game := &logged.Value
	return Opening{
		Game: logged.Entry, GameID: id, A: a, B: b, Opened: now, Deadline: now + game.Timeout,
		Domain: domainFor(game, reading.roster), UUID: game.UUIDs, Nonce: nonce,
	}, nil
}

func checkSettlement(s Settlement) (admit, error) {
	return func(a *admission) error {
		m, err := a.terms(s.Match)
		if err != nil {
			return err
		}
		if !m.Game.Staked {
			return gossiplog.Refuse(ruleStake, "match %s is not staked, so nothing can have paid it", m.ID)
		}
		return mark(a, settledPrefix+string(m.ID), s)
	}, checkOutcome(s.Outcome)
}
