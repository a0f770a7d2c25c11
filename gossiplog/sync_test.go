package gossiplog

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

func wantSync(t *testing.T, sink, source *Log, open Opener, want int) {
	t.Helper()
	if added, err := sink.Sync(t.Context(), open); err != nil || added != want || sink.Status().Root != source.Status().Root {
		t.Fatalf("added %d of %d: %v", added, want, err)
	}
}

// tampered serves a log through a function that may change each response. A nil response ends the stream.
func tampered(t *testing.T, l *Log, change func(n int, call protowire.Number, body []byte) []byte) Opener {
	return opener(t, func(stream io.ReadWriteCloser) {
		_ = l.readTree(func(served *tree) error {
			in := bufio.NewReader(stream)
			for n := 0; ; n++ {
				frame, err := readFrame(in)
				if err != nil {
					return err
				}
				call := must(oneOf(frame, getValues))
				body, _ := answer(served, call)
				response := change(n, call.number, body)
				if _, err := stream.Write(response); err != nil || response == nil {
					return err
				}
			}
		})
	})
}

func response(call protowire.Number, body []byte) []byte {
	return appendFrame(nil, appendField(nil, call, body))
}

func TestSyncLongChain(t *testing.T) {
	source, sink := unsignedLog(t), unsignedLog(t)
	insertAll(t, source, chain(trusting{}, 20000, counter)...)
	wantSync(t, sink, source, servedBy(t, source), 20000)
	wantSync(t, sink, source, servedBy(t, source), 0)
	if must(sink.PeerRoot(t.Context(), servedBy(t, source))) != source.Status().Root {
		t.Error("wrong peer root")
	}
}

func TestSyncBothWaysMergesDivergedLogs(t *testing.T) {
	a, b := unsignedLog(t), unsignedLog(t)
	insertAll(t, a, randomGraph(rand.New(rand.NewPCG(1, 1)), 500).entries...)
	insertAll(t, b, chain(trusting{}, 300, func(i int) any { return []int{i} })...)
	must(a.Sync(t.Context(), servedBy(t, b)))
	wantSync(t, b, a, servedBy(t, a), 500)
}

func TestSyncGoesOnAfterStreamsAreCut(t *testing.T) {
	source := unsignedLog(t)
	insertAll(t, source, chain(trusting{}, 3000, counter)...)
	for name, ending := range map[string][]byte{"abort": response(abort, nil), "close": nil} {
		t.Run(name, func(t *testing.T) {
			var sent atomic.Int64 // on the latest stream
			wantSync(t, unsignedLog(t), source, tampered(t, source, func(n int, call protowire.Number, body []byte) []byte {
				switch {
				case n == 0:
					sent.Store(0)
				case call == getValues && sent.Load() > 8000:
					return ending
				case call == getValues:
					sent.Add(int64(len(body)))
				}
				return response(call, body)
			}), 3000)
		})
	}
}

func TestSyncResumesPastWhatItHasWalked(t *testing.T) {
	source, sink := unsignedLog(t), unsignedLog(t)
	shared := chain(trusting{}, 3000, counter)
	insertAll(t, source, shared...)
	insertAll(t, sink, shared[:2999]...)
	for i := 0; i < 2999; i += 10 { // so that every node of the two trees differs
		insertAll(t, sink, unsigned("ours", shared[i].ID))
	}
	added, err := sink.Sync(t.Context(), tampered(t, source, func(n int, call protowire.Number, body []byte) []byte {
		if n == 30 {
			return response(abort, nil)
		}
		return response(call, body)
	}))
	if added != 1 || err != nil {
		t.Errorf("added %d: %v", added, err)
	}
}

func TestSyncAsksForFewerLargeEntries(t *testing.T) {
	source := unsignedLog(t)
	insertAll(t, source, chain(trusting{}, 12, func(int) any { return make([]byte, 1<<20) })...)
	wantSync(t, unsignedLog(t), source, servedBy(t, source), 12)
	wantSync(t, unsignedLog(t), source, tampered(t, source, func(_ int, call protowire.Number, body []byte) []byte {
		if body == nil { // as Canvas 0.13 does, send what does not fit
			body = make([]byte, MaxFrameSize)
		}
		return response(call, body)
	}), 12)
}

func TestSyncStopsAtARefusedEntry(t *testing.T) {
	source, sink := unsignedLog(t), openLog(t, "", Config{})
	good := chain(testKey(), 5, counter)
	bad := unsigned("forged", good[4].ID)
	insertAll(t, source, append(good, bad, unsigned("child", bad.ID))...)
	added, err := sink.Sync(t.Context(), servedBy(t, source))
	if invalid, ok := errors.AsType[*InvalidError](err); added != 5 || !ok || invalid.Entry != bad.ID || invalid.Rule != ruleSignature {
		t.Errorf("added %d: %v", added, err)
	}
}

func TestSyncBlamesABadServer(t *testing.T) {
	source := unsignedLog(t)
	insertAll(t, source, chain(trusting{}, 100, counter)...)
	flip := func(body []byte) []byte { return append(body[:len(body)-1], ^body[len(body)-1]) }
	for name, c := range map[string]struct {
		call   protowire.Number
		change func(body []byte) []byte
	}{
		"garbage":         {getRoot, func([]byte) []byte { return []byte{3, 0xff, 0xff, 0xff} }},
		"oversized frame": {getRoot, func([]byte) []byte { return protowire.AppendVarint(nil, MaxFrameSize+1) }},
		"tall root":       {getRoot, func([]byte) []byte { return response(getRoot, treeNode{level: 200}.appendTo(nil)) }},
		"endless aborts":  {getRoot, func([]byte) []byte { return response(abort, nil) }},
		"silence":         {getChildren, func([]byte) []byte { return []byte{} }},
		"wrong call":      {getChildren, func(b []byte) []byte { return response(getNode, b) }},
		"wrong hash":      {getChildren, func(b []byte) []byte { return response(getChildren, flip(b)) }},
		"no children":     {getChildren, func([]byte) []byte { return response(getChildren, nil) }},
		"too few values":  {getValues, func([]byte) []byte { return response(getValues, nil) }},
		"wrong value":     {getValues, func(b []byte) []byte { return response(getValues, flip(b)) }},
	} {
		sink := openLog(t, "", Config{Verifier: trusting{}, Patience: 200 * time.Millisecond})
		_, err := sink.Sync(t.Context(), tampered(t, source, func(_ int, call protowire.Number, body []byte) []byte {
			if call == c.call {
				return c.change(body)
			}
			return response(call, body)
		}))
		if !errors.Is(err, ErrProtocol) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestServer(t *testing.T) {
	l, e := unsignedLog(t), unsigned(1)
	insertAll(t, l, e)
	leaf := treeNode{child: child{e.ID, leafHash(e.ID, e.Tuple)}}
	for name, c := range map[string]struct {
		request, want []byte
		err           error
	}{
		"no values":               {response(getValues, nil), response(getValues, nil), nil},
		"a leaf":                  {response(getNode, appendAddress(nil, 0, e.ID)), response(getNode, leaf.appendTo(nil)), nil},
		"no such node":            {response(getNode, appendAddress(nil, 0, ID{1})), response(getNode, nil), nil},
		"children above the root": {response(getChildren, appendAddress(nil, 9, ID{})), response(getChildren, nil), nil},
		"children of a leaf":      {response(getChildren, nil), nil, ErrProtocol},
		"an unknown value":        {response(getValues, appendField(nil, 1, make([]byte, idSize))), nil, ErrProtocol},
		"garbage":                 {[]byte{1, 0xff}, nil, ErrProtocol},
	} {
		served := make(chan error, 1)
		stream := must(opener(t, func(s io.ReadWriteCloser) { served <- l.ServeSync(t.Context(), s) })(t.Context()))
		_, _ = stream.Write(c.request)
		got := make([]byte, len(c.want))
		_, _ = io.ReadFull(stream, got)
		_ = stream.Close()
		if err := <-served; !bytes.Equal(got, c.want) || !errors.Is(err, c.err) {
			t.Errorf("%s: %x, %v", name, got, err)
		}
	}
}

func TestServerAnswersALongListInAnyOrder(t *testing.T) {
	l, entries := unsignedLog(t), chain(trusting{}, 2*minRunLength, counter)
	insertAll(t, l, entries...)
	var request, want []byte
	for _, e := range slices.Concat(entries[9:], entries[5:6], entries[5:7], entries[:1]) {
		request, want = appendField(request, 1, e.ID[:]), appendField(want, 1, e.Tuple)
	}
	_ = l.read(func(tx txn) error {
		if got, err := answerValues(tx, request); err != nil || !bytes.Equal(got, want) {
			t.Errorf("got %d bytes, want %d others: %v", len(got), len(want), err)
		}
		if _, err := answerValues(tx, appendField(request, 1, make([]byte, idSize))); !errors.Is(err, ErrProtocol) {
			t.Errorf("an unknown entry gave %v", err)
		}
		return nil
	})
}

func TestServerSendsAbortWhenItsTimeIsUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, began := unsignedLog(t), time.Now()
		got := must(io.ReadAll(must(servedBy(t, l)(t.Context()))))
		if !bytes.Equal(got, response(abort, nil)) || time.Since(began) != snapshotPatience*l.config.Patience {
			t.Errorf("got %x after %v", got, time.Since(began))
		}
	})
}

func TestEvents(t *testing.T) {
	e := unsigned(1)
	var stream bytes.Buffer
	events := []Event{{Update: &Update{}}, {Update: &Update{Heads: []ID{e.ID}}}, {Insert: &Insert{e.ID, e.Tuple}}, {}}
	for _, event := range events {
		_ = WriteEvent(&stream, event)
	}
	if !bytes.HasPrefix(stream.Bytes(), []byte{2, 0x12, 0}) {
		t.Errorf("an empty update is %x", stream.Bytes()[:3])
	}
	in := bufio.NewReader(&stream)
	for _, want := range events {
		if got := must(ReadEvent(in)); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	for _, id := range []ID{unsigned(2).ID, newID(7, e.Tuple)} {
		if _, err := DecodeEvent(Event{Insert: &Insert{id, e.Tuple}}.Encode()); !errors.Is(err, ErrProtocol) {
			t.Errorf("a wrong key gave %v", err)
		}
	}
}
