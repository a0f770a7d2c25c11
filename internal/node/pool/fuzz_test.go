package pool

import (
	"bufio"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/libp2p/go-libp2p/core/network"

	"github.com/canvasd/canvasd/internal/tasks"
)

// noDeadlines is as much of a stream as a link uses when its lines come from elsewhere.
type noDeadlines struct{ network.Stream }

func (noDeadlines) SetReadDeadline(time.Time) error { return nil }

func linkReading(text string) *link {
	return &link{stream: noDeadlines{}, lines: scanFrames(strings.NewReader(text)), end: func(error) {}, offers: map[ticketID]*waiting{}, pending: tasks.NewSignal()}
}

func TestFrameLimit(t *testing.T) {
	longest := strings.Repeat(" ", maxFrame-len("{}\n")) + "{}\n"
	for frame, want := range map[string]error{longest: nil, " " + longest: bufio.ErrTooLong} {
		if _, err := linkReading(frame).read(0); !errors.Is(err, want) {
			t.Errorf("%d bytes gave %v", len(frame), err)
		}
	}
}

// Whatever a verifier says, none of its tickets outlives its link.
func FuzzFrames(f *testing.F) {
	const offer = `{"offer":{"ticket":%d,"game":0,"name":"eA==","player":"0x%040[1]d","rating":1500,"region":"eu","waited":5}}` + "\n"
	const id = `"04000000000000000000000000000000"`
	f.Add(fmt.Sprintf(offer, 1) + fmt.Sprintf(offer, 2) + `{"confirm":{"ticket":1,"pairing":1}}` + "\n" + `{"decline":{"ticket":2,"pairing":1}}`)
	f.Add(fmt.Sprintf(offer, 1) + `{"withdraw":1}` + "\n" + `{"propose":{"ticket":1,"pairing":1}}` + "\n" + `{"release":{"ticket":1,"pairing":1}}`)
	f.Add(`{"opened":{"ticket":1,"pairing":1,"matchId":"7","entry":` + id + "}}\n" + `{"stored":` + id + "}\n" + `{"left":{}}` + "\n" +
		`{"queued":{"at":"2026-01-01T00:00:00Z"}}` + "\n" + `{"meet":{"Addrs":["/ip4/127.0.0.1/tcp/1"]}}`)
	s := startScript(f, 0)
	p, wallet := s.pool, crypto.PubkeyToAddress(s.key.PublicKey)
	f.Fuzz(func(t *testing.T, frames string) {
		l := linkReading(frames)
		l.wallet, l.peer = wallet, s.remote.ID()
		p.do(func() { p.lastPairing = 0; p.attach(l) })
		for m, err := l.read(0); err == nil; m, err = l.read(0) {
			m.Meet = nil // decoded, but never dialled
			if m.Confirm != nil && m.Confirm.Ticket != 1 {
				continue // a pairing that both confirm opens a match, which would outlast this input
			}
			if p.do(func() { err = p.receive(l, m) }); err != nil {
				break
			}
		}
		p.do(func() {
			if p.detach(l, nil); len(p.buckets)+len(l.offers) > 0 {
				t.Errorf("%d buckets and %d tickets are left", len(p.buckets), len(l.offers))
			}
		})
	})
}
