package per

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
)

// A Roster is a manifest that has been checked. Rosters are shared: do not change one.
// A nil *Roster lists nobody.
type Roster struct {
	Manifest
	Hash  Hash         `json:"hash"`
	Entry gossiplog.ID `json:"entry"` // the entry that carries it, if it was read from a log

	byAddress map[common.Address][]Role
	verifiers []common.Address
}

// NewRoster checks a manifest's content, and indexes it. To check who signed it too, use [SignedManifest.Verify].
func NewRoster(m Manifest) (*Roster, error) {
	r := &Roster{Manifest: m, byAddress: map[common.Address][]Role{}}
	err := r.index()
	if err == nil {
		r.Hash, err = m.hash()
	}
	if err != nil {
		return nil, fmt.Errorf("roster version %d: %w", m.Version, err)
	}
	return r, nil
}

func (r *Roster) index() error {
	if err := r.checkFields(); err != nil {
		return err
	}
	canSeal, listed := false, map[PublicKey]bool{}
	for _, p := range r.Principals {
		if err := p.check(); err != nil {
			return fmt.Errorf("principal %s: %w", p.Key, err)
		}
		if listed[p.Key] {
			return fmt.Errorf("principal %s is listed twice", p.Key)
		}
		listed[p.Key] = true
		if address, ok := p.Key.Address(); ok {
			r.byAddress[address] = p.Roles
			canSeal = canSeal || r.Has(address, Publish)
			if r.IsVerifier(address) {
				r.verifiers = append(r.verifiers, address)
			}
		}
	}
	if !canSeal {
		return errors.New("no secp256k1 principal has the publish role, so nobody could make a snapshot")
	}
	if quorum := r.Policy.Quorum; quorum != 0 && (quorum < uint64(r.majority()) || quorum > uint64(len(r.verifiers))) {
		return fmt.Errorf("a quorum of %d is not between a majority and all of the %d verifiers", quorum, len(r.verifiers))
	}
	return nil
}

// Lists reports whether a wallet is a principal, in any role.
func (r *Roster) Lists(wallet common.Address) bool { return r != nil && r.byAddress[wallet] != nil }

// Has reports whether a wallet has a role.
func (r *Roster) Has(wallet common.Address, role Role) bool {
	return r != nil && slices.Contains(r.byAddress[wallet], role)
}

// IsVerifier reports whether a wallet has both [Execute] and [Produce].
func (r *Roster) IsVerifier(wallet common.Address) bool {
	return r.Has(wallet, Execute) && r.Has(wallet, Produce)
}

// Verifiers returns the verifiers' addresses in the manifest's order.
func (r *Roster) Verifiers() []common.Address { return slices.Clone(r.verifiers) }

// Quorum returns how many verifiers must agree: a majority, or more if the policy says so.
func (r *Roster) Quorum() int { return max(r.majority(), int(r.Policy.Quorum)) }

func (r *Roster) majority() int { return len(r.verifiers)/2 + 1 }

// Next returns a copy of the manifest as the following version, to be edited and signed.
// The heads should be the log's present ones: what they cover keeps its standing whoever is removed.
func (r *Roster) Next(heads []gossiplog.ID) Manifest {
	next := r.Manifest
	next.Version, next.Previous, next.Heads = r.Version+1, r.Hash, slices.Clone(heads)
	next.Principals = make([]Principal, len(r.Principals))
	for i, p := range r.Principals {
		next.Principals[i] = Principal{Key: p.Key, Roles: slices.Clone(p.Roles)}
	}
	return next
}

func (r *Roster) message() string {
	return fmt.Sprintf("canvasd roster\nTopic: %s\nVersion: %d\nHash: %s", r.Topic, r.Version, r.Hash)
}
