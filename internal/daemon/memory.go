package daemon

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/durable"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/schemes"
	"github.com/canvasd/canvasd/signers"
)

const memoryFile = "topics.json"

// memory is what a directory remembers. The first topic is the main one.
type memory struct {
	Topics []Terms `json:"topics"`
	// VotesFrom is set by a restore, after which the log may lack votes that the key has cast.
	VotesFrom time.Time `json:"votesFrom,omitzero"`
}

// Terms are a topic, and all that decides what it admits.
type Terms struct {
	Topic    string      `json:"topic"`
	Rules    string      `json:"rules"`
	Schemes  []string    `json:"schemes,omitempty"`
	Actions  []string    `json:"actions,omitempty"`
	Snapshot config.Hash `json:"snapshot,omitzero"`
}

// TermsOf returns what settings ask for. What they leave out is empty.
func TermsOf(t config.Topic) Terms {
	return Terms{Topic: string(t.Name), Rules: string(t.Rules), Schemes: config.Strings(t.Schemes), Actions: t.Actions, Snapshot: t.Snapshot}
}

func recall(dir string) (m memory, err error) {
	path := filepath.Join(dir, memoryFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return m, nil
	} else if err != nil {
		return m, err
	}
	if err := json.Unmarshal(data, &m); err != nil {
		return m, fmt.Errorf("%s is damaged: %w", path, err)
	}
	return m, nil
}

func (m memory) save(dir string) error {
	data, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return err
	}
	return durable.WriteFile(filepath.Join(dir, memoryFile), append(data, '\n'))
}

func (m memory) index(topic string) int {
	return slices.IndexFunc(m.Topics, func(t Terms) bool { return t.Topic == topic })
}

func (m memory) names() (names []string) {
	for _, t := range m.Topics {
		names = append(names, t.Topic)
	}
	return names
}

// with returns a copy that has the terms, as the main topic or else in their old place.
func (m memory) with(terms Terms, main bool) memory {
	i := m.index(terms.Topic)
	if i < 0 {
		i = len(m.Topics)
	}
	if m = m.without(terms.Topic); main {
		i = 0
	}
	m.Topics = slices.Insert(m.Topics, i, terms)
	return m
}

func (m memory) without(topic string) memory {
	m.Topics = slices.DeleteFunc(slices.Clone(m.Topics), func(t Terms) bool { return t.Topic == topic })
	return m
}

// settle completes what is asked for with what is remembered, or else the defaults. Terms may widen but never narrow,
// since the log could then hold entries that it refuses.
func (m memory) settle(asked Terms) (Terms, error) {
	if federation.IsTopic(asked.Topic) {
		return Terms{Topic: asked.Topic, Rules: federation.RulesName}, nil
	} else if asked.Rules == federation.RulesName {
		return Terms{}, fmt.Errorf("%q is not a federation's topic, which is a name, a dot and the root's address", asked.Topic)
	}
	terms, known := Terms{Topic: asked.Topic, Rules: cmp.Or(asked.Rules, "app")}, m.index(asked.Topic) >= 0
	if known {
		terms = m.Topics[m.index(asked.Topic)]
	}
	old := terms
	if len(asked.Schemes) > 0 || !known && terms.Rules == "app" {
		parsed, err := schemes.Parse(asked.Schemes...)
		if err != nil {
			return Terms{}, err
		}
		terms.Schemes = schemes.Names(parsed)
	}
	if slices.Contains(asked.Actions, "*") {
		terms.Actions = nil
	} else if len(asked.Actions) > 0 {
		terms.Actions = slices.Compact(slices.Sorted(slices.Values(asked.Actions)))
	}
	terms.Snapshot = cmp.Or(asked.Snapshot, terms.Snapshot)

	var kept string
	switch {
	case asked.Rules != "" && asked.Rules != old.Rules:
		kept = "the rules " + old.Rules
	case terms.Rules == "log" && (terms.Actions != nil || terms.Snapshot != config.Hash{}):
		return Terms{}, fmt.Errorf("%q has log rules, and actions and snapshot are settings of app rules", terms.Topic)
	case !covers(terms.Schemes, old.Schemes):
		kept = "the schemes " + strings.Join(old.Schemes, ",")
	case known && terms.Actions != nil && (old.Actions == nil || !covers(terms.Actions, old.Actions)):
		kept = "the actions " + cmp.Or(strings.Join(old.Actions, ","), "*")
	case old.Snapshot != config.Hash{} && old.Snapshot != terms.Snapshot:
		kept = "the snapshot " + old.Snapshot.String()
	default:
		return terms, nil
	}
	return Terms{}, fmt.Errorf("this directory holds %q under %s; to change that, export it and import it into another", terms.Topic, kept)
}

func covers(wide, narrow []string) bool {
	return !slices.ContainsFunc(narrow, func(name string) bool { return !slices.Contains(wide, name) })
}

// rules returns the rules of settled terms.
func (t Terms) rules() (gossiplog.Rules, error) {
	switch t.Rules {
	case federation.RulesName:
		return federation.NewRules(t.Topic)
	case "log":
		if slices.Contains(t.Schemes, "eip712") {
			return gossiplog.BareRules(signers.DagCBOR, signers.DagJSON, signers.ActionEIP712, signers.SessionEIP712), nil
		}
		return gossiplog.BareRules(), nil
	}
	parsed, err := schemes.Parse(t.Schemes...)
	return session.NewRules(session.Config{Schemes: parsed, Actions: t.Actions, Snapshot: t.Snapshot}), err
}
