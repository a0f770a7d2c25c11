// Package pool pairs players across a federation's nodes. Tickets do not go on the log; verifiers exchange them
// over a libp2p protocol of this package's own, on which each first proves its wallet.
//
// A ticket stays with its player's node, the holder, which offers it to its bucket's owner: the live verifier that
// hashes highest with the bucket. The owner proposes a pairing to both holders, and opens the match once both have
// confirmed. A holder confirms again only if the owner gives the ticket back, so a ticket gives at most one match
// even while nodes disagree on who is live. When an owner dies its buckets move, and their tickets are offered
// anew; one that was confirmed to it ends with [matchmaker.ErrLost].
package pool

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/matchmaker"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/tasks"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/per"
)

// DefaultPatience is the default for [Config].
const DefaultPatience = 5 * time.Second

const (
	tick          = 50 * time.Millisecond
	maxDepartures = 4096 // not yet taken; more are dropped
)

var errNotVerifier = errors.New("this node is not a verifier on its federation's roster, so it cannot pair players")

// Config describes one node's part in a pool. Member and Key are required.
type Config struct {
	Member *federation.Member
	// Key is the member's wallet. The node pairs nobody while the roster does not list it as a verifier.
	Key *ecdsa.PrivateKey
	// Patience is how long a verifier may be silent before its buckets move. It should be the same on every node.
	Patience time.Duration
	Logger   *slog.Logger // nil is silence
}

// A Pool is safe for concurrent use.
type Pool struct {
	topic      *node.Topic
	host       host.Host
	protocol   protocol.ID
	verifier   *verifier.Verifier
	key        *ecdsa.PrivateKey
	patience   time.Duration
	logger     *slog.Logger
	self       *link
	tasks      *tasks.Group
	dialEnded  tasks.Signal
	departures chan matchmaker.Departure

	mu      sync.Mutex
	closed  bool
	inbox   []message // from this node to itself
	roster  *per.Roster
	links   map[common.Address]*link // the live verifiers, and self
	changed chan struct{}            // closed when links changes
	meeting map[peer.ID]bool
	tallies map[gossiplog.ID]*tally

	introduced int // counts the turns of reintroduce

	// As a holder:
	lastTicket ticketID
	tickets    map[ticketID]*ticket
	promised   map[ticketID]*ticket
	players    map[common.Address]*ticket

	// As an owner:
	lastOffer   uint64
	lastPairing pairingID
	buckets     map[matchmaker.Bucket]*bucket
	pairings    map[pairingID]*pairing
	backlog     bool // the last pass ran out of room
}

// Start joins the pool of a member's federation, until Close. Every verifier should run one, even if it serves no
// players, since the pool opens matches only while it can reach a quorum.
func Start(config Config) (*Pool, error) {
	switch {
	case config.Member == nil || config.Key == nil:
		return nil, errors.New("a pool needs a member and its key")
	case crypto.PubkeyToAddress(config.Key.PublicKey) != config.Member.Verifier().Address():
		return nil, errors.New("the pool's key is not the member's")
	case config.Patience != 0 && config.Patience < tick:
		return nil, fmt.Errorf("a pool's patience must be at least %v, not %v", tick, config.Patience)
	}
	topic := config.Member.Topic()
	p := &Pool{
		topic: topic, host: topic.Node().Host(), protocol: protocol.ID("/canvasd/pool/1/" + topic.Name()),
		verifier: config.Member.Verifier(), key: config.Key, patience: cmp.Or(config.Patience, DefaultPatience),
		logger: cmp.Or(config.Logger, slog.New(slog.DiscardHandler)), tasks: tasks.NewGroup(),
		dialEnded: tasks.NewSignal(), departures: make(chan matchmaker.Departure, maxDepartures),
		changed: make(chan struct{}), meeting: map[peer.ID]bool{}, tallies: map[gossiplog.ID]*tally{},
		tickets: map[ticketID]*ticket{}, promised: map[ticketID]*ticket{}, players: map[common.Address]*ticket{},
		buckets: map[matchmaker.Bucket]*bucket{}, pairings: map[pairingID]*pairing{},
	}
	p.self = &link{wallet: p.verifier.Address(), peer: p.host.ID(), offers: map[ticketID]*waiting{}}
	p.links = map[common.Address]*link{p.self.wallet: p.self}
	news, err := p.host.EventBus().Subscribe([]any{new(event.EvtPeerIdentificationCompleted), new(event.EvtPeerProtocolsUpdated)})
	if err != nil {
		return nil, err
	}
	grown := topic.Log().Changed()
	p.refreshRoster()
	p.host.SetStreamHandler(p.protocol, func(stream network.Stream) {
		p.tasks.Run(func(ctx context.Context) { p.serve(ctx, stream) })
		_ = stream.Reset()
	})
	p.tasks.Go(func(ctx context.Context) { p.findPeers(ctx, news) })
	p.tasks.Go(func(ctx context.Context) { p.keepTime(ctx, grown) })
	return p, nil
}

// Close ends this node's tickets with [matchmaker.ErrDrained] and leaves its buckets to the others. Call it before
// closing the member.
func (p *Pool) Close() {
	p.host.RemoveStreamHandler(p.protocol)
	p.do(func() {
		p.closed = true
		for _, t := range p.tickets {
			p.finish(t, matchmaker.ErrDrained)
		}
	})
	p.tasks.Stop()
}

// Status is what one node sees of the pool.
type Status struct {
	// Live are the verifiers that it is linked to, and itself, in order.
	Live []common.Address `json:"live"`
	// Held counts its own players' tickets, and Queued those of any node that wait in its buckets.
	Held   int `json:"held"`
	Queued int `json:"queued"`
}

// Status reports on the pool.
func (p *Pool) Status() (s Status) {
	p.do(func() {
		s = Status{Live: slices.SortedFunc(maps.Keys(p.links), common.Address.Cmp), Held: len(p.tickets)}
		for _, l := range p.links {
			s.Queued += len(l.offers)
		}
	})
	return s
}

// WaitLive returns once exactly n verifiers are live, this one among them.
func (p *Pool) WaitLive(ctx context.Context, n int) error {
	for {
		p.mu.Lock()
		live, changed := len(p.links), p.changed
		p.mu.Unlock()
		if live == n {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return fmt.Errorf("%d verifiers are live, not %d: %w", live, n, ctx.Err())
		}
	}
}

// Announce tells the other nodes that a player has left this one. It never waits, and is not retried.
func (p *Pool) Announce(d matchmaker.Departure) { p.do(func() { p.broadcast(message{Left: &d}) }) }

// Departures gives one reader what the other nodes announce.
func (p *Pool) Departures() <-chan matchmaker.Departure { return p.departures }

// vet refuses a request that could only fail its partner too, and returns the player's rating.
func (p *Pool) vet(r matchmaker.Request) (rating float32, _ error) {
	if err := r.Check(); err != nil {
		return 0, err
	}
	p.mu.Lock()
	roster := p.roster
	p.mu.Unlock()
	if !roster.IsVerifier(p.self.wallet) {
		roster = p.refreshRoster()
	}
	switch {
	case !roster.IsVerifier(p.self.wallet):
		return 0, errNotVerifier
	case roster.IsVerifier(r.Player):
		return 0, fmt.Errorf("%s is a verifier, and so cannot play", r.Player)
	}
	_, err := p.verifier.Game(r.Game)
	return p.verifier.Rating(r.Player).Rating.Rating, err
}

func (p *Pool) keepTime(ctx context.Context, grown <-chan struct{}) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		select {
		case <-grown:
			grown = p.topic.Log().Changed()
			p.refreshRoster()
		default:
		}
		p.do(func() {
			now := time.Now()
			p.expirePromises(now)
			p.pass(now)
		})
	}
}

// do changes the pool's state, and then takes the messages that this sent to the node itself.
func (p *Pool) do(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
	for len(p.inbox) > 0 {
		m := p.inbox[0]
		p.inbox = p.inbox[1:]
		if err := p.receive(p.self, m); err != nil {
			p.logger.Error("the pool refused its own message", "error", err)
		}
	}
	p.inbox = nil
}

func (p *Pool) send(to *link, m message) {
	if to == p.self {
		p.inbox = append(p.inbox, m)
	} else if p.links[to.wallet] == to {
		to.queue(m)
	}
}

func (p *Pool) broadcast(m message) {
	for _, l := range p.links {
		if l != p.self {
			l.queue(m)
		}
	}
}

// receive acts on one message. An error ends the link.
func (p *Pool) receive(from *link, m message) error {
	switch {
	case p.links[from.wallet] != from:
		return errors.New("the link has ended")
	case m.Offer != nil:
		return p.onOffer(from, m.Offer)
	case m.Withdraw != 0:
		p.dequeue(from, m.Withdraw)
	case m.Confirm != nil:
		p.onAnswer(from, *m.Confirm, true)
	case m.Decline != nil:
		p.onAnswer(from, *m.Decline, false)
	case m.Propose != nil:
		p.onPropose(from, *m.Propose)
	case m.Release != nil:
		p.onRelease(from, *m.Release)
	case m.Opened != nil:
		p.onOpened(from, *m.Opened)
	case m.Queued != nil:
		p.onQueued(*m.Queued)
	case m.Await != nil:
		p.onAwait(from, *m.Await)
	case m.Stored != nil:
		p.onStored(from, *m.Stored)
	case m.Meet != nil:
		p.meet(*m.Meet)
	case m.Left != nil:
		select {
		case p.departures <- *m.Left:
		default:
		}
	}
	return nil
}
