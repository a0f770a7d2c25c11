package verifier

import (
	"context"
	"errors"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/per"
)

// doDuties is how a publisher keeps a federation usable without its operators: a snapshot follows each roster, and a
// federation that has no games gets terms for any.
func (v *voter) doDuties(ctx context.Context) error {
	err := v.config.Writer.SealRoster(ctx)
	if err == nil {
		err = v.giveFallbackGame(ctx)
	}
	if errors.Is(err, gossiplog.ErrInvalid) { // the roster has changed again, which calls this anew
		return nil
	}
	return err
}

// giveFallbackGame is left to one publisher, since a second might overwrite what an operator set.
func (v *voter) giveFallbackGame(ctx context.Context) error {
	roster, err := v.Roster()
	if errors.Is(err, gossiplog.ErrNotFound) {
		return nil
	} else if err != nil || firstPublisher(roster) != v.Address() {
		return err
	}
	games, err := v.Games()
	if err == nil && len(games) == 0 {
		_, err = v.PublishGame(ctx, amplog.FallbackGame(roster.Policy))
	}
	return err
}

// firstPublisher prefers a verifier, as a key that only publishes may have no node running.
func firstPublisher(roster *per.Roster) common.Address {
	publishers := Publishers(roster)
	return publishers[max(0, slices.IndexFunc(publishers, roster.IsVerifier))]
}

// Publishers returns the wallets that have the publish role, in the roster's order. Every roster has one.
func Publishers(roster *per.Roster) (wallets []common.Address) {
	for _, p := range roster.Principals {
		if wallet, ok := p.Key.Address(); ok && roster.Has(wallet, per.Publish) {
			wallets = append(wallets, wallet)
		}
	}
	return wallets
}
