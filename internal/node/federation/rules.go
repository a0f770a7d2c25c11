package federation

import (
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/eip712"
	"github.com/canvasd/canvasd/session/siwe"
	"github.com/canvasd/canvasd/signers"
)

// RulesName is the name under which a store remembers these rules.
const RulesName = "federation"

const walletPrefix = "wallet."

// The names that refusals carry in [gossiplog.InvalidError].
const (
	ruleFounding  = "federation.founding"
	ruleWriters   = "federation.writers"
	ruleCanonical = "federation.canonical"
	ruleUnknown   = "federation.unknown"
)

// Rules are the [gossiplog.Rules] of a federation. They take no settings: the topic decides everything.
type Rules struct {
	app     *session.Rules
	domain  *perlog.Domain
	matches *amplog.Rules
}

// IsTopic reports whether a topic is a federation's: a name, a dot, and the root's address in lower-case hex.
func IsTopic(topic string) bool {
	_, err := perlog.ParseTopic(topic)
	return err == nil
}

// NewRules returns the rules of the federation that a topic names.
func NewRules(topic string) (*Rules, error) {
	domain, err := perlog.ParseTopic(topic)
	if err != nil {
		return nil, err
	}
	app := session.NewRules(session.Config{Schemes: []session.Scheme{siwe.Scheme{}, eip712.Scheme{}}})
	return &Rules{app: app, domain: domain, matches: amplog.NewRules(domain)}, nil
}

// Matches returns the part of the rules that concerns matches, which can also read them back.
func (r *Rules) Matches() *amplog.Rules { return r.matches }

// Name returns [RulesName].
func (*Rules) Name() string { return RulesName }

// Codecs returns the four that are signed. A federation has no Canvas snapshot.
func (r *Rules) Codecs() []signers.Codec {
	return slices.DeleteFunc(r.app.Codecs(), func(codec signers.Codec) bool { return codec == signers.Unsigned })
}

// Check implements [gossiplog.Rules].
func (r *Rules) Check(e *gossiplog.Entry) (gossiplog.Admit, error) {
	payload, admitAsApp, err := r.app.Inspect(e)
	if err != nil {
		return nil, err
	}
	w := writing{plain: e.Canonical() && e.Signature.Codec == signers.DagCBOR}
	var admitAction gossiplog.Admit
	switch payload := payload.(type) {
	case *session.Session:
		w.author, w.founds = ethsig.WalletOf(payload.DID), true
	case *session.Action:
		w.author, w.founds = ethsig.WalletOf(payload.DID), payload.Name == perlog.ActionRoster
		if admitAction, err = r.checkAction(e, w, payload); err != nil {
			return nil, err
		}
	default:
		return nil, gossiplog.Refuse(ruleUnknown, "a federation takes only sessions and actions")
	}
	return func(a *gossiplog.Admission) error {
		if err := admitAsApp(a); err != nil {
			return err
		}
		if err := r.checkWriter(a.View, w); err != nil || admitAction == nil {
			return err
		}
		return admitAction(a)
	}, nil
}

// A writing is what decides whether an entry's author may write it.
type writing struct {
	author common.Address
	plain  bool // canonical bytes under dag-cbor, which no outsider can give a second ID
	founds bool // of a kind that can come before the first roster
}

func errNotPlain() error {
	return gossiplog.Refuse(ruleCanonical, "it must be canonical bytes under the codec %s", signers.DagCBOR)
}

func (r *Rules) checkAction(e *gossiplog.Entry, w writing, action *session.Action) (gossiplog.Admit, error) {
	switch {
	case !isReserved(action.Name):
		return nil, nil
	case !w.plain:
		return nil, errNotPlain()
	case strings.HasPrefix(action.Name, perlog.ActionPrefix):
		return r.domain.Check(e, w.author, action.Name, action.Args)
	case strings.HasPrefix(action.Name, amplog.ActionPrefix):
		return r.matches.Check(e, w.author, action)
	case action.Name == envelope.Action:
		return r.checkRequest(w.author, action)
	}
	return nil, gossiplog.Refuse(ruleUnknown, "there is no action named %.64q", action.Name)
}

func (r *Rules) checkWriter(past *gossiplog.View, w writing) error {
	roster, founded := r.domain.Roster(past)
	switch {
	case !founded && (w.author != r.domain.Root() || !w.founds):
		return gossiplog.Refuse(ruleFounding, "with no roster among its ancestors, only the root's session and roster are admitted")
	case founded && roster.Policy.Writers == per.WritersAnyone:
		return nil
	case founded && !roster.Lists(w.author):
		return gossiplog.Refuse(ruleWriters, "only principals may write, and %s is not on roster version %d", w.author, roster.Version)
	case !w.plain:
		return errNotPlain()
	}
	return nil
}

// Stands reports whether an action still counts, as far as its author's role goes. A receipt or a result rests on more.
func (r *Rules) Stands(view *gossiplog.View, entry gossiplog.ID, action *session.Action) bool {
	author := ethsig.WalletOf(action.DID)
	return r.domain.Stands(view, entry, func(later *per.Roster) bool { return allows(later, author, action.Name) })
}

// allows reports whether a roster would let an author write an action of that name.
func allows(roster *per.Roster, author common.Address, name string) bool {
	has := func(role per.Role) bool { return roster.Has(author, role) }
	switch {
	case name == perlog.ActionRoster:
		return true
	case strings.HasPrefix(name, perlog.ActionPrefix):
		return slices.ContainsFunc(perlog.Roles(name), has)
	case strings.HasPrefix(name, amplog.ActionPrefix):
		return has(amplog.Role(name))
	case name == envelope.Action:
		return has(carrierRole)
	}
	return roster.Lists(author) || roster.Policy.Writers == per.WritersAnyone
}

// Excerpt returns the rules as they judge the entries of one match apart from their log: see [amplog.Rules.Excerpt].
func (r *Rules) Excerpt(id amp.MatchID) *Rules {
	matches := r.matches.Excerpt(id)
	return &Rules{app: r.app, domain: matches.Domain(), matches: matches}
}
