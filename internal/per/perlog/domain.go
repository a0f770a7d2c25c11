package perlog

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"sync/atomic"

	"github.com/ethereum/go-ethereum/common"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/wire"
	"github.com/canvasd/canvasd/per"
)

const cachedRosters = 64

// A Domain is one federation: a topic of the form <name>.<root address>. It is safe for
// concurrent use, and its answers depend only on the view that it is given.
type Domain struct {
	name, topic string
	root        common.Address
	id          per.Hash
	excerpt     bool

	rosters *lru.Cache[gossiplog.ID, *per.Roster] // by the carrying entry
	newest  atomic.Uint64                         // the highest roster version found so far; only a hint
}

// NewDomain returns the domain with the given name and root address.
func NewDomain(name string, root common.Address) (*Domain, error) {
	if name == "" {
		return nil, errors.New("a federation needs a name")
	}
	topic := name + "." + hex.EncodeToString(root[:])
	if err := gossiplog.CheckTopic(topic); err != nil {
		return nil, cmp.Or(gossiplog.CheckTopic(name), err) // the name is what its user wrote
	}
	rosters, err := lru.New[gossiplog.ID, *per.Roster](cachedRosters)
	if err != nil {
		return nil, err
	}
	return &Domain{name: name, topic: topic, root: root, id: sha256.Sum256([]byte(topic)), rosters: rosters}, nil
}

// ParseTopic returns the domain that a federation's topic names. Any other topic is an error.
func ParseTopic(topic string) (*Domain, error) {
	name, root, err := wire.SplitTopic(topic)
	if err != nil {
		return nil, err
	}
	return NewDomain(name, root)
}

// Name returns the topic without its root address.
func (d *Domain) Name() string { return d.name }

// Topic returns the federation's topic.
func (d *Domain) Topic() string { return d.topic }

// Root returns the address of the key that signs rosters.
func (d *Domain) Root() common.Address { return d.root }

// Draft returns the domain's first manifest, ready to be signed. Writers defaults to
// [per.WritersRoster].
func (d *Domain) Draft(policy per.Policy, principals ...per.Principal) per.Manifest {
	if policy.Writers == "" {
		policy.Writers = per.WritersRoster
	}
	return per.Manifest{Topic: d.topic, Version: 1, Rules: per.RulesVersion, Principals: principals, Policy: policy}
}
