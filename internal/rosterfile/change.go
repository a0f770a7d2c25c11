package rosterfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/per"
)

// GivePublish is the command that makes a verifier a publisher.
const GivePublish = "`canvasd federation add KEY --roles execute,produce,publish`"

// A Change is how the next roster differs.
type Change struct {
	Add []per.PublicKey
	// Roles are exactly those of each added key. With none, a key keeps what it has, and gains the roles of the key at
	// its place in Remove or, if nothing is removed, those of a verifier.
	Roles []per.Role
	// Remove takes public keys and addresses, in hex.
	Remove   []string
	Writers  per.Writers
	Quorum   *uint64
	ChainID  uint64
	Contract *common.Address
}

// Apply returns a manifest with the change made, if that differs and a log could admit it.
func (change Change) Apply(old per.Manifest) (_ *per.Roster, err error) {
	next := old
	next.Policy = change.Policy(old.Policy)
	if next.Principals, err = change.Principals(old.Principals); err != nil {
		return nil, err
	}
	if next.Policy == old.Policy && slices.Equal(summarize(next.Principals), summarize(old.Principals)) {
		return nil, errors.New("the roster says that already")
	}
	if !slices.ContainsFunc(next.Principals, canPublish) {
		return nil, errors.New("that would leave no publisher, to make snapshots and set games' terms; " +
			"first give the role to a member that stays, with " + GivePublish)
	}
	return per.NewRoster(next)
}

// Policy returns a policy with the change made.
func (change Change) Policy(old per.Policy) per.Policy {
	return per.Policy{
		Writers: cmp.Or(change.Writers, old.Writers), Quorum: *cmp.Or(change.Quorum, &old.Quorum),
		ChainID: cmp.Or(change.ChainID, old.ChainID), Contract: *cmp.Or(change.Contract, &old.Contract),
	}
}

// Principals returns a list with the change made.
func (change Change) Principals(old []per.Principal) ([]per.Principal, error) {
	principals := slices.Clone(old)
	var removed []per.Principal
	for _, name := range change.Remove {
		i := slices.IndexFunc(principals, func(p per.Principal) bool { return names(name, p.Key) })
		if i < 0 {
			return nil, fmt.Errorf("%.12s… is not on the roster; `canvasd federation show` lists who is", name)
		}
		removed = append(removed, principals[i])
		principals = slices.Delete(principals, i, i+1)
	}
	for n, key := range change.Add {
		i := slices.IndexFunc(principals, func(p per.Principal) bool { return p.Key == key })
		if i < 0 {
			i, principals = len(principals), append(principals, per.Principal{Key: key})
		}
		switch roles := &principals[i].Roles; {
		case len(change.Roles) > 0:
			*roles = change.Roles
		case len(removed) == 0:
			*roles = union(*roles, federation.Verifier(key).Roles)
		case len(removed) == len(change.Add):
			*roles = union(*roles, removed[n].Roles)
		default:
			return nil, errors.New("it is not clear which key takes whose roles; replace one for one, or give --roles")
		}
	}
	return principals, nil
}

func canPublish(p per.Principal) bool {
	_, isWallet := p.Key.Address()
	return isWallet && slices.Contains(p.Roles, per.Publish)
}

// summarize describes principals in a way that does not depend on any order.
func summarize(principals []per.Principal) (lines []string) {
	for _, p := range principals {
		lines = append(lines, fmt.Sprint(p.Key, union(p.Roles)))
	}
	slices.Sort(lines)
	return lines
}
