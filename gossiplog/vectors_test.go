package gossiplog

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/dgraph-io/badger/v4"

	"github.com/canvasd/canvasd/internal/vectors"
	"github.com/canvasd/canvasd/signers"
)

type vectorEntry struct {
	ID    ID
	Tuple vectors.Hex
}

func loadVectorEntries(t *testing.T, topic string, entries []vectorEntry) *Log {
	t.Helper()
	l := openLog(t, "", Config{Topic: topic, Rules: allCodecs()})
	for _, e := range entries {
		if r, err := l.Insert(t.Context(), e.Tuple); err != nil || r.Entry.ID != e.ID {
			t.Fatalf("%s: %v, %v", e.ID, r.Entry, err)
		}
	}
	return l
}

func TestClockVectors(t *testing.T) {
	file := vectors.Load[struct {
		Encode []struct {
			Clock             uint64
			Bytes, Value, Key vectors.Hex
			ID                string
		}
		DecodeOnly []struct {
			Key   vectors.Hex
			JS    string
			Clock uint64
		}
	}](t, "canvas/clock.json")
	for _, v := range file.Encode {
		id := newID(v.Clock, v.Value)
		if !bytes.Equal(appendClock(nil, v.Clock), v.Bytes) || !bytes.Equal(id[:], v.Key) || id.String() != v.ID ||
			id.Clock() != v.Clock || must(ParseID(strings.ToUpper(v.ID))) != id {
			t.Errorf("clock %d gave %s", v.Clock, id)
		}
	}
	for _, v := range file.DecodeOnly {
		if id, err := IDFromBytes(v.Key); (err == nil) != (v.JS == "accept") || err == nil && id.Clock() != v.Clock {
			t.Errorf("key %x: clock %d, %v", v.Key, id.Clock(), err)
		}
	}
}

func TestSignedMessageVectors(t *testing.T) {
	file := vectors.Load[struct {
		Cases []struct {
			Codec             signers.Codec
			PrivateKey, Tuple vectors.Hex
			ID                ID
			LeafHash          Hash
			Message           struct {
				Topic       string
				Clock       uint64
				Parents     []string
				PayloadCbor vectors.Hex
			}
		}
	}](t, "canvas/signed-messages.json")
	for _, v := range file.Cases {
		key := must(must(signers.ImportKey(v.Codec.KeyType(), v.PrivateKey)).WithCodec(v.Codec))
		m := signers.Message{Topic: v.Message.Topic, Clock: v.Message.Clock, Parents: v.Message.Parents, Payload: must(signers.ParsePayload(v.Message.PayloadCbor))}
		e, err := Assemble(must(key.Sign(m)), m)
		if err != nil || !bytes.Equal(e.Tuple, v.Tuple) || e.ID != v.ID || leafHash(e.ID, e.Tuple) != v.LeafHash || !e.Canonical() {
			t.Errorf("%s: %v, %v", v.ID, e, err)
		}
	}
}

func TestOkraVectors(t *testing.T) {
	file := vectors.Load[struct {
		Sets []struct {
			Count, First int
			LevelSizes   []int
			Root         struct {
				Level int
				Hash  Hash
			}
		}
	}](t, "canvas/okra.json")
	random := rand.New(rand.NewPCG(1, 2))
	for _, set := range file.Sets {
		var leaves []child
		for i := set.First; i < set.First+set.Count; i++ {
			value := fmt.Appendf(nil, "entry %d", i)
			id := newID(uint64(i+1), value)
			leaves = append(leaves, child{id, leafHash(id, value)})
		}
		random.Shuffle(len(leaves), func(i, j int) { leaves[i], leaves[j] = leaves[j], leaves[i] })
		s, u := unsignedLog(t).store, unsaved{root: emptyRoot()}
		for group := range slices.Chunk(leaves, 1+random.IntN(1+len(leaves)/50)) {
			if err := s.Update(func(tx txn) (err error) {
				u, err = u.with(tx, group, 0)
				if last := group[len(group)-1] == leaves[len(leaves)-1]; err == nil && (last || random.IntN(4) == 0) {
					u, err = u.save(tx)
				}
				return err
			}); err != nil {
				t.Fatal(err)
			}
		}
		sizes := []int{set.Count + 1}
		_ = s.View(func(tx txn) error {
			it := tx.NewIterator(badger.IteratorOptions{Prefix: []byte{nodePrefix}})
			defer it.Close()
			for it.Rewind(); it.Valid(); it.Next() {
				if int(it.Item().Key()[1]) == len(sizes) {
					sizes = append(sizes, 0)
				}
				sizes[len(sizes)-1]++
			}
			return nil
		})
		if top := u.root; top != (root{set.Root.Level, set.Root.Hash}) || !slices.Equal(sizes, set.LevelSizes) {
			t.Errorf("%d entries: root %v and sizes %v, want %v and %v", set.Count, top, sizes, set.Root, set.LevelSizes)
		}
	}
}

func TestBareLogGivesCanvasVerdicts(t *testing.T) {
	file := vectors.Load[struct {
		Topic string
		Base  []vectorEntry
		Cases []struct {
			Name, ID string
			Tuple    vectors.Hex
			JS       struct{ Log string }
		}
	}](t, "canvas/invalid-tuples.json")
	l := loadVectorEntries(t, file.Topic, file.Base)
	for _, v := range file.Cases {
		before := l.Status().Root
		r, err := l.Insert(t.Context(), v.Tuple)
		got := "accept"
		if invalid, ok := errors.AsType[*InvalidError](err); ok && invalid.Rule != "" {
			got = "reject"
		} else if errors.Is(err, ErrMissingParents) {
			got = "missing-parent"
		} else if err != nil || r.Entry.ID.String() != v.ID {
			t.Fatalf("%s: %v, %v", v.Name, r.Entry, err)
		}
		if got != v.JS.Log || err != nil && l.Status().Root != before {
			t.Errorf("%s: %s (%v), want %s", v.Name, got, err, v.JS.Log)
		}
	}
}

func TestAppLogVector(t *testing.T) {
	meta := vectors.Load[struct {
		Topic            string
		Count, NextClock uint64
		Heads            []ID
		Root             struct{ Hash Hash }
		Ancestors        []struct {
			ID, Ancestor ID
			IsAncestor   bool
		}
	}](t, "canvas/app-log.meta.json")
	l := loadVectorEntries(t, meta.Topic, vectors.Lines[vectorEntry](t, "canvas/app-log.jsonl"))
	if s := l.Status(); s.Entries != meta.Count || s.Clock != meta.NextClock || s.Root != meta.Root.Hash || !slices.Equal(s.Heads, meta.Heads) {
		t.Errorf("status %+v", s)
	}
	for _, v := range meta.Ancestors {
		if got := must(l.DescendsFrom(v.ID, v.Ancestor)); got != v.IsAncestor {
			t.Errorf("DescendsFrom(%s, %s) = %v", v.ID, v.Ancestor, got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, e := range vectors.Lines[vectorEntry](f, "canvas/app-log.jsonl")[:20] {
		f.Add([]byte(e.Tuple))
		f.Add(Event{Insert: &Insert{e.ID, e.Tuple}}.Encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := DecodeEvent(data); err != nil && !errors.Is(err, ErrProtocol) {
			t.Fatal(err)
		}
		e, err := Decode(data)
		if err != nil {
			if !errors.Is(err, ErrInvalid) {
				t.Fatal(err)
			}
			return
		}
		if again := must(Assemble(e.Signature, e.Message())); bytes.Equal(again.Tuple, data) != e.Canonical() {
			t.Fatalf("Canonical() = %v, but the entry encodes as %x", e.Canonical(), again.Tuple)
		}
	})
}
