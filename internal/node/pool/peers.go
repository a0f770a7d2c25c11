package pool

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/canvasd/canvasd/internal/amp/matchmaker"
	"github.com/canvasd/canvasd/internal/tasks"
	"github.com/canvasd/canvasd/per"
)

const (
	maxMeetings = 64 // dials under way to verifiers that others told us of
	maxAddrs    = 8  // in an introduction

	maxReintroduced = 3
)

// ownerOf returns the live verifier that hashes highest with a bucket. So when one comes or goes, no bucket moves
// but those that it gains or loses.
func (p *Pool) ownerOf(b matchmaker.Bucket) (owner *link) {
	key := fmt.Appendf(nil, "%d %q %q ", b.Game, b.Name, b.Ruleset)
	var highest [sha256.Size]byte
	for wallet, l := range p.links {
		if score := sha256.Sum256(append(key, wallet[:]...)); bytes.Compare(score[:], highest[:]) >= 0 {
			owner, highest = l, score
		}
	}
	return owner
}

// refreshRoster reads the roster, ends the links and tickets that it no longer allows, and returns it.
func (p *Pool) refreshRoster() (roster *per.Roster) {
	p.do(func() {
		latest, err := p.verifier.Roster()
		if err == nil {
			p.roster = latest
		}
		roster = p.roster
		for _, l := range p.links {
			if l != p.self && (!roster.IsVerifier(l.wallet) || !roster.IsVerifier(p.self.wallet)) {
				p.detach(l, errors.New("the roster has changed"))
			}
		}
		if !roster.IsVerifier(p.self.wallet) {
			for _, t := range p.tickets {
				p.withdraw(t, errNotVerifier)
			}
		}
	})
	return roster
}

func (p *Pool) attach(l *link) {
	if !p.roster.IsVerifier(l.wallet) {
		l.end(errors.New("the roster has changed"))
		return
	}
	if old := p.links[l.wallet]; old != nil {
		p.detach(old, errors.New("the verifier has connected again"))
	}
	p.logger.Debug("a verifier joined the pool", "verifier", l.wallet)
	p.links[l.wallet] = l
	p.introduce(l)
	for entry := range p.tallies {
		p.send(l, message{Await: &entry})
	}
	p.membersChanged()
}

func (p *Pool) detach(l *link, cause error) {
	l.end(cause)
	if p.links[l.wallet] != l {
		return
	}
	p.logger.Debug("a verifier left the pool", "verifier", l.wallet, "error", cause)
	delete(p.links, l.wallet)
	for id := range l.offers {
		p.dequeue(l, id)
	}
	for _, pairing := range p.pairings {
		if !pairing.opening && (pairing.sides[0].holder == l || pairing.sides[1].holder == l) {
			p.release(pairing)
		}
	}
	p.membersChanged()
}

func (p *Pool) membersChanged() {
	p.moveTickets()
	close(p.changed)
	p.changed = make(chan struct{})
}

// introduce tells one verifier and each other that is linked of one another, so that all are linked even if they were
// told of only one. Of two, the one with the lower peer ID dials.
func (p *Pool) introduce(l *link) {
	for _, other := range p.links {
		to, about := l, other
		if about.peer < to.peer {
			to, about = about, to
		}
		if to == about || to == p.self || about == p.self {
			continue
		}
		info := p.host.Peerstore().PeerInfo(about.peer)
		info.Addrs = info.Addrs[:min(len(info.Addrs), maxAddrs)]
		if text, err := info.MarshalJSON(); err == nil && len(text) <= maxFrame/2 {
			p.send(to, message{Meet: &info})
		}
	}
}

// reintroduce takes the verifiers in turn. All at once would cost a federation the cube of its size.
func (p *Pool) reintroduce() {
	links := slices.SortedFunc(maps.Values(p.links), func(a, b *link) int { return a.wallet.Cmp(b.wallet) })
	for range min(len(links), maxReintroduced) {
		p.introduced++
		p.introduce(links[p.introduced%len(links)])
	}
}

// meet connects to a peer that a verifier vouches for. The host's gater still decides what may be dialled.
func (p *Pool) meet(info peer.AddrInfo) {
	if p.meeting[info.ID] || len(p.meeting) >= maxMeetings || p.host.Network().Connectedness(info.ID) == network.Connected {
		return
	}
	info.Addrs = info.Addrs[:min(len(info.Addrs), maxAddrs)]
	p.meeting[info.ID] = true
	p.tasks.Go(func(ctx context.Context) {
		ctx, cancel := context.WithTimeout(ctx, p.patience)
		defer cancel()
		if err := p.host.Connect(ctx, info); err != nil {
			p.logger.Debug("cannot reach a verifier", "peer", info.ID, "error", err)
		}
		p.do(func() { delete(p.meeting, info.ID) })
	})
}

// findPeers keeps a link to each connected peer that runs this pool and has a higher ID. The others dial us.
func (p *Pool) findPeers(ctx context.Context, news event.Subscription) {
	defer news.Close()
	again := time.NewTicker(p.patience)
	defer again.Stop()
	dialling := map[peer.ID]context.Context{}
	for {
		maps.DeleteFunc(dialling, func(_ peer.ID, dial context.Context) bool { return dial.Err() != nil })
		for _, id := range p.host.Network().Peers() {
			if dialling[id] == nil && p.shouldDial(id) {
				dial, done := context.WithCancel(ctx)
				dialling[id] = dial
				p.tasks.Go(func(context.Context) {
					defer p.dialEnded.Raise()
					defer done()
					p.keepLink(dial, id)
				})
			}
		}
		select {
		case <-news.Out():
		case <-p.dialEnded:
		case <-again.C:
			p.do(p.reintroduce)
		case <-ctx.Done():
			return
		}
	}
}

func (p *Pool) shouldDial(id peer.ID) bool {
	spoken, _ := p.host.Peerstore().FirstSupportedProtocol(id, p.protocol)
	return p.self.peer < id && spoken != "" && p.host.Network().Connectedness(id) == network.Connected
}

// keepLink tries again after a refusal, as either end may not have the roster yet.
func (p *Pool) keepLink(ctx context.Context, id peer.ID) {
	backoff := tasks.Backoff{Min: 20 * time.Millisecond, Max: p.patience / 5}
	for p.shouldDial(id) {
		opening, cancel := context.WithTimeout(network.WithNoDial(ctx, "the node dials"), p.patience)
		stream, err := p.host.NewStream(opening, id, p.protocol)
		cancel()
		if err == nil && p.serve(ctx, stream) {
			backoff.Reset()
		}
		if !tasks.Sleep(ctx, backoff.Next()) {
			return
		}
	}
}
