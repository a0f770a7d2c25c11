package gossiplog

import (
	"slices"

	"github.com/canvasd/canvasd/signers"
)

// Rules decide which entries a topic admits. Every peer must reach the same verdict, so it may depend only on the
// entry's bytes and its ancestors: never on a clock, a setting, the network or what else has arrived.
//
// Any error is a refusal; [Refuse] makes one that names its rule.
type Rules interface {
	// Name identifies the rules. A store remembers it, and opens under no other.
	Name() string
	// Codecs lists the signature codecs that are allowed.
	Codecs() []signers.Codec
	// Check judges what the entry shows by itself, once its signature is known to be good. It is called
	// concurrently, so costly work belongs here. It returns the rest of the verdict, or nil if there is none.
	Check(*Entry) (Admit, error)
}

// An Admit judges an entry by its ancestors, and indexes it. Calls come one at a time and hold up every write.
// One may be repeated, so it must have no effect but its marks, and it must not call the log.
type Admit func(*Admission) error

// Limits on the marks of one entry. An entry whose rules pass them is refused.
const (
	maxMarkKey   = 512
	maxMarks     = 2048
	maxMarkBytes = 320 << 10
)

// An Admission is an entry's way into the log. Its view holds exactly the entry's ancestors.
type Admission struct {
	*View
	marks []newMark
}

type newMark struct {
	key   string
	value []byte
}

// Mark indexes the entry under a key, so that its descendants and any [View] that holds it can find it. Marks commit
// with the entry and never change. An entry may make 2,048, of 320 KiB in all, with keys of up to 512 bytes.
func (a *Admission) Mark(key string, value []byte) {
	a.marks = append(a.marks, newMark{key, slices.Clone(value)})
}

func (a *Admission) checkLimits() error {
	size := 0
	for _, mark := range a.marks {
		if len(mark.key) > maxMarkKey {
			return Refuse(ruleMarks, "an index key has %d bytes, and the limit is %d", len(mark.key), maxMarkKey)
		}
		size += len(mark.key) + len(mark.value)
	}
	if len(a.marks) > maxMarks || size > maxMarkBytes {
		return Refuse(ruleMarks, "it makes %d marks of %d bytes, and the limits are %d and %d", len(a.marks), size, maxMarks, maxMarkBytes)
	}
	return nil
}

// BareRules returns the rules named "log", those of a stock GossipLog: any payload, under the given codecs or by
// default the two Ed25519 ones.
func BareRules(codecs ...signers.Codec) Rules {
	if len(codecs) == 0 {
		return bareRules{signers.DagCBOR, signers.DagJSON}
	}
	return bareRules(slices.Clone(codecs))
}

type bareRules []signers.Codec

func (bareRules) Name() string                { return "log" }
func (r bareRules) Codecs() []signers.Codec   { return slices.Clone(r) }
func (bareRules) Check(*Entry) (Admit, error) { return nil, nil }
