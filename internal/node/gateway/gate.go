package gateway

import (
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/internal/remote"
	"github.com/canvasd/canvasd/internal/session/envelope"
)

const burstSeconds = 5

// The gate lets an authenticated request through once, and at a limited rate.
type gate struct {
	mu        sync.Mutex
	addresses *remote.Meters[common.Address]
	sources   *remote.Meters[string]
	capacity  int
	seen      map[common.Hash]struct{}
	// byDeadline has a list for each second. Deadlines span about ten minutes, so there are few.
	byDeadline map[int64][]common.Hash
	swept      int64
}

func newGate(addressRate, sourceRate, capacity int) *gate {
	return &gate{
		addresses: remote.NewMeters[common.Address](float64(addressRate), burstSeconds*addressRate),
		sources:   remote.NewMeters[string](float64(sourceRate), burstSeconds*sourceRate),
		capacity:  capacity, seen: make(map[common.Hash]struct{}), byDeadline: make(map[int64][]common.Hash),
	}
}

// pass remembers a digest for as long as its deadline would let it in again, and never forgets one sooner.
func (g *gate) pass(e *envelope.Envelope, digest common.Hash, source string, now time.Time) *envelope.Error {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.sweep(now)
	_, repeated := g.seen[digest]
	switch deadline := int64(e.Deadline); {
	case repeated:
		return e.Refuse(envelope.DuplicateMessage, "this request has been made before; to repeat it, use a new requestId")
	case deadline <= g.swept:
		// It passed the deadline check a moment before another request made the gate forget its like.
		return e.Refuse(envelope.ExpiredDeadline, "the deadline has passed")
	case len(g.seen) >= g.capacity || !g.sources.Of(source).AllowN(now, 1) || !g.addresses.Of(e.Caller).AllowN(now, 1):
		return e.Refuse(envelope.RateLimitExceeded, "too many requests; try again shortly")
	default:
		g.seen[digest], g.byDeadline[deadline] = struct{}{}, append(g.byDeadline[deadline], digest)
		return nil
	}
}

func (g *gate) sweep(now time.Time) {
	expired := now.Add(-envelope.Tolerance).Unix()
	for deadline, digests := range g.byDeadline {
		if deadline <= expired {
			for _, digest := range digests {
				delete(g.seen, digest)
			}
			delete(g.byDeadline, deadline)
			g.swept = max(g.swept, deadline)
		}
	}
}
