package session

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/signers"
)

// The names that refusals carry in [gossiplog.InvalidError].
const (
	rulePayload       = "app.payload"
	ruleClock         = "app.clock"
	ruleScheme        = "session.scheme"
	ruleKey           = "session.key"
	ruleAuthorization = "session.authorization"
	ruleDuration      = "session.duration"
	ruleMissing       = "session.missing"
	ruleExpired       = "session.expired"
	ruleActionName    = "action.name"
	ruleSnapshotForm  = "snapshot.form"
	ruleSnapshotPin   = "snapshot.pin"
)

// Config sets what an app admits. Every peer of a topic needs the same one, or their logs will part.
type Config struct {
	// Schemes are the kinds of wallet whose sessions count. With none, no session does.
	Schemes []Scheme
	// Actions are the allowed action names. Empty allows every name.
	Actions []string
	// Snapshot is the SHA-256 of the payload of the app's snapshot. It is needed only if the topic does not pin
	// one by itself, as when its suffix also covers the app's code or arguments.
	Snapshot [sha256.Size]byte
}

// Rules are the [gossiplog.Rules] of a Canvas app.
type Rules struct {
	schemes  []Scheme
	actions  map[string]bool
	snapshot [sha256.Size]byte
}

// NewRules returns the rules of an app.
func NewRules(config Config) *Rules {
	r := &Rules{schemes: slices.Clone(config.Schemes), actions: make(map[string]bool), snapshot: config.Snapshot}
	for _, name := range config.Actions {
		r.actions[name] = true
	}
	return r
}

// Name returns "app".
func (*Rules) Name() string { return "app" }

// Codecs returns the codecs of the enabled schemes, and that of snapshots.
func (r *Rules) Codecs() []signers.Codec {
	var codecs []signers.Codec
	for _, codec := range []signers.Codec{signers.DagCBOR, signers.DagJSON, signers.ActionEIP712, signers.SessionEIP712} {
		if slices.ContainsFunc(r.schemes, func(s Scheme) bool { return s.KeyType() == codec.KeyType() }) {
			codecs = append(codecs, codec)
		}
	}
	return append(codecs, signers.Unsigned)
}

// Check implements [gossiplog.Rules].
func (r *Rules) Check(e *gossiplog.Entry) (gossiplog.Admit, error) {
	_, admit, err := r.Inspect(e)
	return admit, err
}

// Inspect is [Rules.Check] that also returns the parsed payload, for rules that add to these.
// Without an error, the Admit is never nil.
func (r *Rules) Inspect(e *gossiplog.Entry) (Payload, gossiplog.Admit, error) {
	payload, err := Parse(e)
	if err != nil {
		return nil, nil, err
	}
	if snapshot, ok := payload.(*Snapshot); ok {
		return payload, func(*gossiplog.Admission) error { return nil }, r.checkSnapshot(e, snapshot)
	}
	if e.Clock == 0 {
		return nil, nil, gossiplog.Refuse(ruleClock, "only a snapshot has clock 0")
	}
	var admit gossiplog.Admit
	switch payload := payload.(type) {
	case *Session:
		admit, err = r.checkSession(e, payload)
	case *Action:
		admit, err = r.checkAction(e, payload)
	}
	return payload, admit, err
}

func (r *Rules) checkSession(e *gossiplog.Entry, s *Session) (gossiplog.Admit, error) {
	if s.PublicKey != e.Signature.PublicKey {
		return nil, gossiplog.Refuse(ruleKey, "the session is for the key %.100q, but another key signed it", s.PublicKey)
	}
	var mark []byte
	if expiry, ok := s.Expiry(); ok {
		if expiry > dagcbor.MaxSafeInt || expiry < -dagcbor.MaxSafeInt {
			return nil, gossiplog.Refuse(ruleDuration, "timestamp plus duration is beyond 2^53-1")
		}
		mark = binary.BigEndian.AppendUint64(nil, uint64(expiry))
	}
	if err := r.checkAuthorization(e, s); err != nil {
		return nil, err
	}
	key := markKey(s.DID, s.PublicKey)
	return func(a *gossiplog.Admission) error {
		a.Mark(key, mark)
		return nil
	}, nil
}

// checkAuthorization asks every scheme that fits, so that the order of the configuration does not matter.
func (r *Rules) checkAuthorization(e *gossiplog.Entry, s *Session) error {
	var refusal error
	for _, scheme := range r.schemes {
		if !fits(scheme, e, s.DID) {
			continue
		}
		err := scheme.Verify(e.Topic, s)
		if err == nil {
			return nil
		}
		refusal = gossiplog.Refuse(ruleAuthorization, "%s: %w", scheme.Name(), err)
	}
	if refusal == nil {
		return r.noScheme(e, s.DID)
	}
	return refusal
}

func (r *Rules) checkAction(e *gossiplog.Entry, action *Action) (gossiplog.Admit, error) {
	if !slices.ContainsFunc(r.schemes, func(s Scheme) bool { return fits(s, e, action.DID) }) {
		return nil, r.noScheme(e, action.DID)
	}
	if len(r.actions) > 0 && !r.actions[action.Name] {
		return nil, gossiplog.Refuse(ruleActionName, "this app has no action %.100q", action.Name)
	}
	key := markKey(action.DID, e.Signature.PublicKey)
	return func(a *gossiplog.Admission) error {
		switch {
		case a.AnyMark(key, action.coveredBy):
			return nil
		case a.AnyMark(key, nil):
			return gossiplog.Refuse(ruleExpired, "the session of %.100q had expired at timestamp %d", action.DID, action.Timestamp)
		}
		return gossiplog.Refuse(ruleMissing, "no ancestor is a session of %.100q for the key %s", action.DID, e.Signature.PublicKey)
	}, nil
}

func (a *Action) coveredBy(session gossiplog.Mark) bool {
	return len(session.Value) != 8 || a.Timestamp < int64(binary.BigEndian.Uint64(session.Value))
}

// Find returns the entry of the first session that allowed an action, given the action's entry.
func Find(view *gossiplog.View, e *gossiplog.Entry, action *Action) (session gossiplog.ID, ok bool) {
	marks := view.Before(e.ID).Marks(markKey(action.DID, e.Signature.PublicKey))
	if i := slices.IndexFunc(marks, action.coveredBy); i >= 0 {
		return marks[i].Entry, true
	}
	return gossiplog.ID{}, false
}

func fits(scheme Scheme, e *gossiplog.Entry, did string) bool {
	return scheme.KeyType() == e.Signature.Codec.KeyType() && scheme.Matches(did)
}

func (r *Rules) noScheme(e *gossiplog.Entry, did string) error {
	names := make([]string, len(r.schemes))
	for i, scheme := range r.schemes {
		names[i] = scheme.Name()
	}
	return gossiplog.Refuse(ruleScheme, "none of the enabled schemes %v takes %.100q with the codec %s", names, did, e.Signature.Codec)
}

// markKey is where the sessions of one user and key are indexed. A did:key has no slash, so the parts are distinct.
func markKey(did, publicKey string) string {
	const longestDID = 180 // with the longest did:key, a mark's key stays within 512 bytes
	if len(did) > longestDID {
		hash := sha256.Sum256([]byte(did))
		return "session#" + hex.EncodeToString(hash[:]) + "/" + publicKey
	}
	return "session/" + did + "/" + publicKey
}

// checkSnapshot admits one entry at most. Nobody signs a snapshot, so anyone could respell it under a new ID, and a
// Canvas peer stops syncing at a second one.
func (r *Rules) checkSnapshot(e *gossiplog.Entry, s *Snapshot) error {
	if e.Signature.Codec != signers.Unsigned || e.Clock != 0 || !e.Canonical() {
		return gossiplog.Refuse(ruleSnapshotForm, "a snapshot is canonical bytes with clock 0 and the codec %s", signers.Unsigned)
	}
	if s.Hash != r.snapshot && !strings.HasSuffix(e.Topic, topicSuffix(s.Hash)) {
		return gossiplog.Refuse(ruleSnapshotPin, "neither the topic nor the configuration pins the snapshot %x", s.Hash)
	}
	return nil
}

// topicSuffix is what Canvas adds to the topic of an app that has a snapshot, and neither code nor arguments.
func topicSuffix(snapshot [sha256.Size]byte) string {
	parts := dagcbor.AppendBytes(dagcbor.AppendText(dagcbor.AppendMap(nil, 1), "snapshot"), snapshot[:])
	hash := sha256.Sum256(parts)
	return ":" + hex.EncodeToString(hash[:16])
}
