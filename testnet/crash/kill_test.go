//go:build unix

package crash

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/node"
)

var (
	kills = flag.Int("kills", 5, "how many processes to kill, shared among the kinds of work")
	seed  = flag.Uint64("seed", 1, "decides the moments")
)

const (
	// killsPerDirectory lets damage add up, and keeps verify quick.
	killsPerDirectory = 4
	notesPerKill      = 2000
	writers           = 4
)

// A trial is one directory, whose process is killed again and again.
type trial struct {
	*testing.T
	random *rand.Rand
	dir    string
	kills  int
	*tally

	mu      sync.Mutex
	entries map[gossiplog.ID]bool // that were acknowledged
	matches map[amp.MatchID]bool  // whose players were told of them, and whether also of a result
}

// A tally shows that the kills came while there was something to lose.
type tally struct{ kills, midway, checked int }

func TestKills(t *testing.T) {
	t.Parallel()
	kinds := []struct {
		name string
		work func(*trial)
	}{{"append", killAppends}, {"sync", killSyncs}, {"vote", killVotes}, {"import", killImports}, {"start", killStarts}}
	for k, kind := range kinds {
		var total tally
		for left := (*kills + len(kinds) - 1 - k) / len(kinds); left > 0; left -= killsPerDirectory {
			t.Run(kind.name, func(t *testing.T) {
				kind.work(&trial{
					T: t, random: rand.New(rand.NewPCG(*seed, uint64(left*len(kinds)+k))), dir: filepath.Join(t.TempDir(), "node"),
					kills: min(left, killsPerDirectory), tally: &total, entries: map[gossiplog.ID]bool{}, matches: map[amp.MatchID]bool{},
				})
			})
		}
		t.Logf("%s: %d kills, %d in the midst of the work, %d checks of an acknowledged ID", kind.name, total.kills, total.midway, total.checked)
	}
}

// strike kills a process at a random moment within a span from now.
func (t *trial) strike(p *process, within time.Duration) {
	<-time.After(time.Duration(t.random.Int64N(int64(within))))
	p.kill(t.T)
	t.tally.kills++
}

// strikeAmid runs writers that call done for each thing that is acknowledged, and kills the node soon after a random
// number of those. No writer may fail before that.
func (t *trial) strikeAmid(p *process, most int, write func(ctx context.Context, writer int, done func()) error) {
	ctx, cancel := context.WithCancel(patient(t.T))
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	acknowledged, failures := make(chan struct{}, most), make(chan error, writers)
	for writer := range writers {
		running.Go(func() {
			failures <- write(ctx, writer, func() {
				select {
				case acknowledged <- struct{}{}:
				default:
				}
			})
		})
	}
	for range 1 + t.random.IntN(most) {
		select {
		case <-acknowledged:
		case err := <-failures:
			t.Fatal(err)
		}
	}
	t.strike(p, 20*time.Millisecond)
	t.midway++
}

// audit runs verify, and looks for everything that was ever acknowledged.
func (t *trial) audit(topic string) gossiplog.Status {
	run(t.T, t.dir, "verify")
	config := gossiplog.Config{Topic: topic}
	rules, err := federation.NewRules(topic)
	if err == nil {
		config.Rules = rules
	}
	log, err := gossiplog.Open(node.StoreDir(t.dir, topic), config)
	check(t.T, err)
	defer log.Close()
	for id := range t.entries {
		if _, err := log.Get(id); err != nil {
			t.Errorf("an acknowledged entry: %v", err)
		}
	}
	check(t.T, log.View(func(view *gossiplog.View) error {
		for id, decided := range t.matches {
			m, ok := rules.Matches().Match(view, id, nil)
			if !ok {
				return fmt.Errorf("match %s is lost", id)
			}
			if result, _ := m.Result(); len(m.Votes) > 1 || decided && (result.Value.Standing != amp.Final || result.Value.Outcome != amp.WinA) {
				return fmt.Errorf("match %s has the votes %+v and the results %+v", id, m.Votes, m.Results)
			}
		}
		return nil
	}))
	t.checked += len(t.entries) + len(t.matches)
	return log.Status()
}

func killAppends(t *trial) {
	for round := range t.kills {
		p := start(t.T, t.dir, "--topic", notesTopic, "--rules", "log")
		heads := p.status(t.T).Heads
		t.strikeAmid(p, 100, func(_ context.Context, writer int, done func()) error {
			for i, parents := 0, heads; ; i++ {
				text := fmt.Append(nil, round, writer, i)
				if i%16 == writer { // large enough for Badger's value log
					text = append(text, make([]byte, 80<<10)...)
				}
				e := note(text, parents...)
				if err := p.post(e); err != nil {
					return err
				}
				t.mu.Lock()
				t.entries[e.ID], parents = true, []gossiplog.ID{e.ID}
				t.mu.Unlock()
				done()
			}
		})
		t.audit(notesTopic)
	}
}

func (p *process) status(t *testing.T) gossiplog.Status {
	body, err := p.request(http.MethodGet, "/api/status", nil)
	check(t, err)
	return decode[gossiplog.Status](body)
}

// killSyncs takes an entry as acknowledged once the node has shown it as a head.
func killSyncs(t *trial) {
	source := must(node.Open(t.Context(), node.Config{}))
	defer source.Close()
	topic := must(source.Join(t.Context(), node.TopicConfig{Name: notesTopic, Rules: gossiplog.BareRules()}))
	notes, held := notesOf(t.kills*notesPerKill), uint64(0)
	args := []string{"--topic", notesTopic, "--rules", "log", "--peer", source.Addrs()[0]}
	for round := range t.kills {
		var tuples [][]byte
		for _, e := range notes[round*notesPerKill:][:notesPerKill] {
			tuples = append(tuples, e.Tuple)
		}
		must(topic.Log().InsertBatch(t.Context(), tuples))
		p := start(t.T, t.dir, args...)
		for goal := held + 1 + t.random.Uint64N(notesPerKill/2); held < goal; {
			status := p.status(t.T)
			for _, head := range status.Heads {
				t.entries[head] = true
			}
			held = status.Entries
		}
		t.strike(p, 5*time.Millisecond)
		if held = t.audit(notesTopic).Entries; held < topic.Status().Entries {
			t.midway++
		}
	}
	p := start(t.T, t.dir, args...)
	for p.status(t.T).Root != topic.Status().Root {
		run(t.T, t.dir, "wait", "--timeout", patience.String())
	}
	p.stop(t.T)
}

func killVotes(t *trial) {
	for round := range t.kills {
		p := start(t.T, t.dir, "--amp", "127.0.0.1:0")
		t.strikeAmid(p, 8, func(ctx context.Context, writer int, done func()) error {
			for i := 0; ; i++ {
				seats, err := meet(ctx, p, fmt.Sprint(round, writer, i))
				if err != nil {
					return err
				}
				err = seats.concede(ctx)
				t.mu.Lock()
				t.matches[seats[0].ID] = err == nil
				t.mu.Unlock()
				if err != nil {
					return err
				}
				done()
			}
		})
		t.audit(p.Topic)
	}
}

// killImports takes an entry as acknowledged once an import of it has ended well.
func killImports(t *trial) {
	notes, file := notesOf(t.kills*notesPerKill+1), filepath.Join(t.TempDir(), "notes.jsonl")
	importAll := func(entries []*gossiplog.Entry) {
		check(t.T, os.WriteFile(file, linesOf(entries), 0o600))
		run(t.T, t.dir, "import", file, "--rules", "log")
		for _, e := range entries {
			t.entries[e.ID] = true
		}
	}
	importAll(notes[:1])
	for round := range t.kills {
		part := notes[1+round*notesPerKill:][:notesPerKill]
		p := command(t.T, t.dir, "import", "-")
		in := must(p.StdinPipe())
		check(t.T, p.Start())
		_, err := in.Write(linesOf(part[:notesPerKill/2+t.random.IntN(notesPerKill/2)]))
		check(t.T, err)
		t.strike(p, 40*time.Millisecond)
		if t.audit(notesTopic).Entries > uint64(len(t.entries)) {
			t.midway++
		}
		importAll(part)
	}
	if got := decode[gossiplog.Status](run(t.T, t.dir, "status", "--json")); got.Entries != uint64(len(notes)) {
		t.Errorf("the log has %d of %d entries", got.Entries, len(notes))
	}
}

// killStarts kills a node as it makes its keys, its store and its federation. The next must start and give a result.
func killStarts(t *trial) {
	began := time.Now()
	start(t.T, t.dir).kill(t.T)
	span := time.Since(began)
	for range t.kills {
		check(t.T, os.RemoveAll(t.dir))
		p := command(t.T, t.dir, "run")
		check(t.T, p.Start())
		t.strike(p, span)
		_, begun := os.Stat(t.dir)
		if _, ended := os.Stat(filepath.Join(t.dir, "topics.json")); begun == nil && errors.Is(ended, os.ErrNotExist) {
			t.midway++
		}
		p = start(t.T, t.dir, "--amp", "127.0.0.1:0")
		run(t.T, t.dir, "verify")
		check(t.T, play(patient(t.T), p, "first"))
		p.stop(t.T)
	}
}
