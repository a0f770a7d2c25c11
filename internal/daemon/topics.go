package daemon

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/pool"
	"github.com/canvasd/canvasd/node"
)

// A Topic is one that the daemon has joined.
type Topic struct {
	*node.Topic
	terms Terms
	// A federation has a member, unless it was opened only for its entries. With a key, a running node has a pool too.
	member *federation.Member
	key    *ecdsa.PrivateKey
	pool   *pool.Pool
}

func (t *Topic) leave() error {
	if t.pool != nil {
		t.pool.Close()
	}
	if t.member != nil {
		return t.member.Close()
	}
	return t.Close()
}

// A joining is a request for a topic.
type joining struct {
	Terms
	need    need
	main    bool
	servers []string
	genesis []*gossiplog.Entry // stored before the topic is remembered
}

// joinAll joins the topics that the settings name and those that the directory remembers.
func (d *Daemon) joinAll(ctx context.Context) error {
	named := d.config.NamedTopics()
	if d.config.Name == "" && len(d.memory.Topics) > 0 {
		main := d.config.Topic
		main.Name = config.TopicName(d.memory.Topics[0].Topic)
		if !slices.ContainsFunc(named, func(t config.Topic) bool { return t.Name == main.Name }) {
			named = append([]config.Topic{main}, named...)
		}
	}
	if len(named) == 0 {
		if err := d.foundAlone(ctx); err != nil {
			return err
		}
	}
	for i, topic := range named {
		main := i == 0 && d.config.Name != ""
		if _, err := d.join(ctx, joining{Terms: TermsOf(topic), main: main, servers: config.Strings(topic.Servers)}); err != nil {
			return err
		}
	}
	for _, terms := range d.memory.Topics {
		if _, err := d.join(ctx, joining{Terms: terms}); err != nil {
			return err
		}
	}
	d.main = d.topics[d.memory.Topics[0].Topic]
	return nil
}

// remembered returns what the directory remembers now.
func (d *Daemon) remembered() memory {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.memory
}

// joined returns the joined topics, the main one first.
func (d *Daemon) joined() (topics []*Topic) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, name := range d.memory.names() {
		if t := d.topics[name]; t != nil {
			topics = append(topics, t)
		}
	}
	return topics
}

// find returns a topic that the directory has: the main one if the name is empty.
func (d *Daemon) find(ctx context.Context, name string, need need) (*Topic, error) {
	switch m := d.remembered(); {
	case len(m.Topics) == 0:
		return nil, fmt.Errorf("%s holds no topic yet; `canvasd run` or `canvasd import` gives it one", d.config.Dir)
	case name == "":
		name = m.Topics[0].Topic
	case m.index(name) < 0:
		return nil, fmt.Errorf("%s does not hold the topic %q, only %s", d.config.Dir, name, strings.Join(m.names(), ", "))
	}
	if need >= needMatches && !federation.IsTopic(name) {
		return nil, fmt.Errorf("the topic %q is not a federation's", name)
	}
	t, err := d.join(ctx, joining{Terms: Terms{Topic: name}, need: need})
	if err == nil && need == needKey && t.key == nil {
		return nil, errors.New("this node has no key to write with; `canvasd keys new` makes one, which a running node reads when it restarts")
	}
	return t, err
}

// join opens a topic, unless it is open, and remembers it.
func (d *Daemon) join(ctx context.Context, j joining) (*Topic, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	terms, err := d.memory.settle(j.Terms)
	if err != nil {
		return nil, err
	}
	t, wasOpen := d.topics[terms.Topic]
	if !wasOpen {
		if t, err = d.openTopic(ctx, terms, j); err != nil {
			return nil, fmt.Errorf("opening %q: %w", terms.Topic, err)
		}
		d.topics[terms.Topic] = t
	} else if !reflect.DeepEqual(terms, t.terms) {
		return nil, fmt.Errorf("%q is open under other settings; restart the node with the new ones", terms.Topic)
	}
	for _, entry := range j.genesis {
		if _, err := t.Insert(ctx, entry.Tuple); err != nil {
			return nil, err
		}
	}
	if known := d.memory.Topics; j.main && len(known) > 0 && d.memory.index(terms.Topic) < 0 {
		d.logger.Warn("the directory has a new main topic, and keeps the former one too until `canvasd topic leave`", "former", known[0].Topic)
	}
	return t, d.remember(d.memory.with(terms, j.main))
}

// remember needs d.mu.
func (d *Daemon) remember(m memory) error {
	if reflect.DeepEqual(m, d.memory) {
		return nil
	}
	if err := m.save(string(d.config.Dir)); err != nil {
		return err
	}
	d.memory = m
	return nil
}

func (d *Daemon) openTopic(ctx context.Context, terms Terms, j joining) (*Topic, error) {
	if terms.Rules == federation.RulesName && (d.running || j.need >= needState) {
		if len(j.servers) > 0 {
			return nil, errors.New("a federation's members connect as peers, so it takes no servers")
		}
		return d.openMember(ctx, terms, d.running || j.need == needKey)
	}
	rules, err := terms.rules()
	if err != nil {
		return nil, err
	}
	topic, err := d.node.Join(ctx, node.TopicConfig{Name: terms.Topic, Rules: rules, Servers: j.servers})
	return &Topic{Topic: topic, terms: terms}, err
}

// forget leaves a topic. Its store stays, unless it is empty.
func (d *Daemon) forget(t *Topic) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if t == d.main {
		return errors.New("a running node cannot leave its main topic")
	}
	if err := d.remember(d.memory.without(t.Name())); err != nil {
		return err
	}
	delete(d.topics, t.Name())
	if err := t.leave(); err != nil || t.Log().Status().Entries > 0 {
		return err
	}
	return os.RemoveAll(node.StoreDir(string(d.config.Dir), t.Name()))
}

func (d *Daemon) leaveAll() (err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, t := range d.topics {
		err = errors.Join(err, t.leave())
	}
	return err
}

// Topics gives the terms of the directory's topics, the main one first.
var Topics = Op[None, []Terms]{name: "topic.list", need: needDirectory, run: topics}

func topics(_ context.Context, c *call, _ None) ([]Terms, error) {
	return append([]Terms{}, c.remembered().Topics...), nil
}

// Leave makes the directory forget a topic, and gives where its entries stay, if it has any.
var Leave = Op[config.TopicName, string]{name: "topic.leave", need: needDirectory, run: leave}

func leave(ctx context.Context, c *call, name config.TopicName) (string, error) {
	t, err := c.find(ctx, string(name), needLog)
	if err != nil {
		return "", err
	}
	if err := c.forget(t); err != nil || t.Log().Status().Entries == 0 {
		return "", err
	}
	return node.StoreDir(string(c.config.Dir), t.Name()), nil
}
