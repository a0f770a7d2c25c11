package pool

import (
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/libp2p/go-libp2p/core/peer"
)

func TestIntroductionsComeAFewAtATimeAndReachEveryPair(t *testing.T) {
	const verifiers = 30
	p := &Pool{host: newScript(t, 0).pool.host, self: new(link), links: make(map[common.Address]*link)}
	for i := range byte(verifiers) {
		p.links[common.Address{i}] = &link{wallet: common.Address{i}, peer: peer.ID([]byte{i})}
	}
	pairs := make(map[[2]peer.ID]bool)
	for range verifiers / maxReintroduced {
		p.reintroduce()
		sent := 0
		for _, l := range p.links {
			for _, m := range l.unsent {
				sent, pairs[[2]peer.ID{l.peer, m.Meet.ID}] = sent+1, true
			}
			l.unsent = nil
		}
		if sent > maxReintroduced*verifiers {
			t.Errorf("one turn sent %d messages", sent)
		}
	}
	if want := verifiers * (verifiers - 1) / 2; len(pairs) != want {
		t.Errorf("%d of %d pairs were introduced", len(pairs), want)
	}
}
