package sim

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/session"
)

const (
	tickLength = 200 * time.Millisecond
	stormTicks = 60
	// calmTicks is how long connected nodes may take to agree and to give their results.
	calmTicks = 150
)

// A world is one history. One goroutine drives it, and lets the nodes' own come to rest after each step.
type world struct {
	t     *testing.T
	seed  uint64
	bug   bug
	tick  int
	topic string

	network
	members []*member
	listed  []*member // on the latest roster
	version uint64    // of that
	spare   *member   // who has never been on one
	tables  []*table

	broken []violation
	met    map[string]int // how often each thing happened
}

// dice returns the randomness for one decision of this tick. Each has its own, so that a node that happens to write
// two entries instead of one shifts no other decision.
func (w *world) dice(decision string, of ...int) *rand.Rand {
	return rand.New(rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, w.seed, w.tick, decision, of))))
}

func (w *world) note(event string, details ...any) {
	if w.met[event]++; *events {
		w.t.Log(time.Duration(w.tick)*tickLength, event, details)
	}
}

func newWorld(t *testing.T, seed uint64, planted bug) *world {
	root := fedtest.Named("root")
	domain := must(perlog.NewDomain("sim", root.Address))
	w := &world{t: t, seed: seed, bug: planted, topic: domain.Topic(), version: 1, met: make(map[string]int)}
	random := w.dice("world")
	w.network = network{cut: make(map[link]bool), inFlight: make(map[int][]parcel), loss: random.Float64() * 0.4, maxDelay: random.IntN(10)}
	size := 3 + random.IntN(5)/2
	rogues := random.IntN((size + 1) / 2)
	for i := range size + random.IntN(2) {
		m := &member{world: w, Wallet: fedtest.Named(fmt.Sprint("node ", i)), index: i, rogue: i > 0 && i <= rogues, dir: t.TempDir()}
		if w.members = append(w.members, m); i < size {
			w.listed = append(w.listed, m)
		} else {
			w.spare = m
		}
		m.start()
	}
	w.note("histories", size, "verifiers", rogues, "rogues")

	first, ctx := w.members[0], t.Context()
	synctest.Wait()
	founder := federation.NewWriter(first.rules, first.log, root.Key, session.SignerConfig{Rand: bytesFrom(random)})
	must(founder.PublishRoster(ctx, must(domain.Draft(per.Policy{ChainID: amp.DefaultChainID}, principals(w.listed)...).Sign(root.Key))))
	synctest.Wait()
	for _, game := range games() {
		must(first.verifier.PublishGame(ctx, game))
	}
	for _, e := range first.takeUnsent() {
		for _, m := range w.members[1:] {
			must(0, m.insert(e.Tuple))
			synctest.Wait()
		}
	}
	return w
}

func principals(members []*member) (list []per.Principal) {
	for _, m := range members {
		list = append(list, m.Principal())
	}
	return list
}

func (w *world) close() {
	for _, m := range w.members {
		if m.up() {
			m.stop()
		}
	}
}

// run is a storm, then calm for a bare majority, and then calm for all.
func (w *world) run() {
	for range stormTicks {
		w.step(w.disturb, w.exchange, w.play, w.cheat)
	}
	w.loss = 0
	majority := honest(w.listed)[:len(w.listed)/2+1]
	w.calm(majority, "a bare majority")
	w.calm(w.members, "all nodes")
	w.checkHistory()
}

func (w *world) step(actions ...func()) {
	<-time.After(tickLength)
	w.tick++
	for _, act := range actions {
		synctest.Wait()
		act()
	}
	synctest.Wait()
}

// calm connects some members, cuts off the rest, and has a new match played among them.
func (w *world) calm(members []*member, name string) {
	w.part(func(l link) bool {
		return !slices.Contains(members, w.members[l.from]) || !slices.Contains(members, w.members[l.to])
	})
	for _, m := range members {
		if !m.up() {
			m.start()
		}
	}
	members = honest(members)
	var unmet *violation
	for played, end := false, w.tick+calmTicks; w.tick < end; {
		w.step(w.exchange)
		if unmet = w.awaited(members); unmet != nil {
			continue
		}
		if played {
			return
		}
		// A roster that only a member outside has seen does not count here.
		roster := members[0].roster()
		voters := slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return !roster.IsVerifier(m.Address) })
		if played = true; len(voters) >= roster.Quorum() {
			w.note("matches among " + name)
			w.playAgreed(voters[0])
		}
	}
	if unmet != nil {
		w.broken = append(w.broken, *unmet)
	}
}

func honest(members []*member) []*member {
	return slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return m.rogue })
}

func (w *world) part(isCut func(link) bool) {
	for from := range w.members {
		for to := range w.members {
			w.cut[link{from, to}] = isCut(link{from, to})
		}
	}
}

func (w *world) disturb() {
	random := w.dice("fault")
	m, side := w.members[random.IntN(len(w.members))], 1+random.IntN(1<<len(w.members)-2)
	inside := func(i int) bool { return side>>i&1 == 1 }
	switch roll := random.IntN(100); {
	case roll < 4:
		w.note("two-way partitions", side)
		w.part(func(l link) bool { return inside(l.from) != inside(l.to) })
	case roll < 7:
		w.note("one-way partitions", side)
		w.part(func(l link) bool { return inside(l.from) && !inside(l.to) })
	case roll < 12:
		w.note("heals")
		w.part(func(link) bool { return false })
	case roll < 15 && m.up():
		w.note("restarts", "stop", m.index)
		m.stop()
	case roll < 18 && m.up() && !m.rogue:
		w.changeRoster(m, w.members[random.IntN(len(w.members))])
	case roll >= 60 && !m.up():
		m.start()
	}
}

// changeRoster adds the spare member or removes another. The honest stay a majority, and the root signs no two
// rosters of one version.
func (w *world) changeRoster(carrier, leaver *member) {
	next := slices.DeleteFunc(slices.Clone(w.listed), func(m *member) bool { return m == leaver })
	if w.spare != nil {
		next = append(next, w.spare)
	}
	roster := carrier.roster()
	if roster == nil || roster.Version != w.version || slices.Equal(next, w.listed) || len(next) < 3 || len(honest(next)) <= len(next)/2 ||
		!slices.Contains(w.listed, carrier) || carrier == leaver {
		return
	}
	manifest := roster.Next(carrier.log.Status().Heads)
	manifest.Principals = principals(next)
	// The carrier's verifier adds the snapshot.
	must(carrier.writer.Act(w.t.Context(), perlog.ActionRoster, must(manifest.Sign(fedtest.Named("root").Key))))
	w.listed, w.spare, w.version = next, nil, w.version+1
	w.note("roster changes", "carrier", carrier.index, "without", leaver.index)
}
