package per

import (
	"crypto/ecdsa"
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/internal/per/wire"
	"github.com/canvasd/canvasd/signers"
)

// RulesVersion is the version of a federation's admission rules that this release implements.
const RulesVersion = 1

const (
	maxPrincipals = 256
	maxHeads      = 1024
)

// A Role is something that a principal may do.
type Role string

// The roles of ASL/DAM/1. Federate and Audit allow nothing beyond being on the roster.
const (
	Produce  Role = "produce"  // add data and carry receipts
	Execute  Role = "execute"  // sign receipts
	Publish  Role = "publish"  // add programs and snapshots
	Federate Role = "federate" // export to other domains
	Audit    Role = "audit"    // check only
)

// A Principal is a key on a roster. Only a secp256k1 principal has a wallet address, so only
// such a principal can be the author of entries.
type Principal struct {
	Key   PublicKey `json:"key"`
	Roles []Role    `json:"roles"`
}

// Writers says whose entries a federation's log admits.
type Writers string

// The choices of writers.
const (
	WritersRoster Writers = "roster" // principals only
	WritersAnyone Writers = "anyone" // also any wallet's sessions and ordinary actions
)

// A Policy holds the settings that every node of a federation must share.
type Policy struct {
	Writers  Writers        `json:"writers"`
	Quorum   uint64         `json:"quorum"` // 0 means a majority of the verifiers
	ChainID  uint64         `json:"chain"`
	Contract common.Address `json:"contract"` // the settlement contract; zero if there is none
}

// A Manifest is a roster as the root signs it: amduat's Domain Authority Manifest.
// Founding a federation makes the first, and [Roster.Next] starts each later one.
type Manifest struct {
	Topic      string         `json:"topic"`
	Version    uint64         `json:"version"`  // from 1, without gaps
	Previous   Hash           `json:"previous"` // the hash of the version before; zero for the first
	Heads      []gossiplog.ID `json:"heads"`    // the log as the root saw it
	Rules      uint64         `json:"rules"`
	Principals []Principal    `json:"principals"`
	Policy     Policy         `json:"policy"`
}

// A SignedManifest is the args of a per.dam action. It also survives a trip through JSON, for
// a root key that is kept on another machine.
type SignedManifest struct {
	Manifest Manifest `json:"roster"`
	// Signature is the root's personal_sign (EIP-191) signature of [Manifest.Message].
	Signature []byte `json:"signature"`
}

// Message returns the text that the root signs, or an error if no log would admit the manifest.
func (m Manifest) Message() (string, error) {
	roster, err := NewRoster(m)
	if err != nil {
		return "", err
	}
	return roster.message(), nil
}

// Sign signs the manifest with the root key. It needs no log and no network.
func (m Manifest) Sign(root *ecdsa.PrivateKey) (SignedManifest, error) {
	message, err := m.Message()
	if err != nil {
		return SignedManifest{}, err
	}
	signed := SignedManifest{Manifest: m}
	if signed.Signature, err = ethsig.Sign(root, ethsig.PersonalDigest([]byte(message))); err != nil {
		return SignedManifest{}, err
	}
	if _, err := signed.Verify(); err != nil {
		return SignedManifest{}, err
	}
	return signed, nil
}

// Verify checks the manifest, and that the root whom its topic names has signed it. Only a log can tell whether it
// follows the roster before it.
func (s SignedManifest) Verify() (*Roster, error) {
	_, root, err := wire.SplitTopic(s.Manifest.Topic)
	if err != nil {
		return nil, err
	}
	roster, err := NewRoster(s.Manifest)
	if err != nil {
		return nil, err
	}
	if len(s.Signature) != signatureSize+1 {
		return nil, fmt.Errorf("the roster's signature has %d bytes, not %d", len(s.Signature), signatureSize+1)
	}
	signer, err := ethsig.Recover(ethsig.PersonalDigest([]byte(roster.message())), s.Signature)
	if err != nil {
		return nil, fmt.Errorf("the roster's signature: %w", err)
	}
	if signer != root {
		return nil, fmt.Errorf("the roster is not signed by the root, %s", root)
	}
	return roster, nil
}

func (m Manifest) hash() (Hash, error) {
	encoded, err := signers.NewPayload(m)
	if err != nil {
		return Hash{}, err
	}
	return wire.HashFor("canvasd/DAM/1", encoded.Bytes()), nil
}

// checkFields makes the checks that need no index of the principals.
func (m Manifest) checkFields() error {
	first := m.Version == 1
	switch {
	case m.Rules != RulesVersion:
		return fmt.Errorf("it names rules version %d, and this build knows only %d", m.Rules, RulesVersion)
	case m.Version == 0:
		return errors.New("versions start at 1")
	case first != (m.Previous == Hash{}):
		return errors.New("every version but the first must name the previous roster's hash")
	case !first && len(m.Heads) == 0:
		return errors.New("every version but the first must name the heads that the root saw")
	case len(m.Heads) > maxHeads:
		return fmt.Errorf("it names %d heads, and the limit is %d", len(m.Heads), maxHeads)
	case len(m.Principals) > maxPrincipals:
		return fmt.Errorf("it has %d principals, and the limit is %d", len(m.Principals), maxPrincipals)
	case m.Policy.Writers != WritersRoster && m.Policy.Writers != WritersAnyone:
		return fmt.Errorf("writers is %.32q, not %q or %q", m.Policy.Writers, WritersRoster, WritersAnyone)
	case m.Policy.Contract != (common.Address{}) && m.Policy.ChainID == 0:
		return errors.New("it names a contract but no chain")
	}
	return nil
}

func (p Principal) check() error {
	if _, wallet := p.Key.Address(); !wallet && p.Key.Algorithm() != Ed25519 {
		return errors.New("it is not an Ed25519 key or a point on secp256k1")
	}
	if len(p.Roles) == 0 {
		return errors.New("it has no role")
	}
	for i, role := range p.Roles {
		if !slices.Contains([]Role{Produce, Execute, Publish, Federate, Audit}, role) {
			return fmt.Errorf("the role %.32q is not produce, execute, publish, federate or audit", role)
		}
		if slices.Contains(p.Roles[:i], role) {
			return fmt.Errorf("the role %q is repeated", role)
		}
	}
	return nil
}
