package gossiplog

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// A playback is a stream whose peer's side is given in advance.
type playback struct {
	io.Reader
	io.Writer
}

func (playback) Close() error { return nil }

func FuzzID(f *testing.F) {
	f.Add(unsigned(1).ID.String())
	f.Add(strings.ToUpper(newID(maxClock, nil).String()))
	f.Fuzz(func(t *testing.T, text string) {
		if id, err := ParseID(text); err == nil && (id.String() != strings.ToLower(text) || id.Clock() >= 1<<56) {
			t.Errorf("read as %s, with clock %d", id, id.Clock())
		}
	})
}

func FuzzPushStream(f *testing.F) {
	e := unsigned(1)
	f.Add(appendFrame(appendFrame(nil, Event{Insert: &Insert{e.ID, e.Tuple}}.Encode()), Event{Update: &Update{[]ID{e.ID}}}.Encode()))
	f.Fuzz(func(t *testing.T, stream []byte) {
		for in := bufio.NewReader(bytes.NewReader(stream)); ; {
			event, err := ReadEvent(in)
			if errors.Is(err, ErrProtocol) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
				return
			}
			again, errAgain := DecodeEvent(event.Encode())
			if err != nil || errAgain != nil || !bytes.Equal(again.Encode(), event.Encode()) || !reflect.DeepEqual(again.Update, event.Update) {
				t.Fatalf("%+v, %v came back as %+v, %v", event, err, again, errAgain)
			}
		}
	})
}

// No request makes the server blame its own store, or write anything but whole answers.
func FuzzSyncServer(f *testing.F) {
	l, entries := unsignedLog(f), chain(trusting{}, 100, counter)
	insertAll(f, l, entries...)
	id := entries[50].ID
	f.Add(slices.Concat(response(getRoot, nil), response(getChildren, appendAddress(nil, 1, ID{})), response(getValues, appendField(nil, 1, id[:]))))
	f.Add(slices.Concat(response(getNode, appendAddress(nil, 0, id)), response(getNode, appendAddress(nil, 1, id))))
	f.Fuzz(func(t *testing.T, requests []byte) {
		var answers bytes.Buffer
		err := l.ServeSync(t.Context(), playback{bytes.NewReader(requests), &answers})
		if _, oversized := errors.AsType[*OversizedError](err); err != nil && !oversized && !errors.Is(err, ErrProtocol) && !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Fatal(err)
		}
		for in := bufio.NewReader(&answers); ; {
			frame, err := readFrame(in)
			if errors.Is(err, io.EOF) {
				return
			}
			if answer, malformed := oneOf(frame, abort); err != nil || malformed != nil || answer.number == 0 {
				t.Fatalf("it answered %x: %v, %v", frame, err, malformed)
			}
		}
	})
}

// Whatever a server answers, the sync ends, and the fault is never put down to this log.
func FuzzSyncClient(f *testing.F) {
	source := unsignedLog(f)
	insertAll(f, source, chain(trusting{}, 5, counter)...)
	// Each input needs the whole walk, so the sink refuses what it is sent instead of coming to hold it.
	var reached bool
	sink := openLog(f, "", Config{Verifier: trusting{}, Patience: time.Minute, Rules: ruleFunc(func(*Entry, *Admission) error {
		reached = true
		return Refuse("test", "nothing is wanted")
	})})
	var honest bytes.Buffer
	_, _ = sink.Sync(f.Context(), func(ctx context.Context) (io.ReadWriteCloser, error) {
		stream := must(servedBy(f, source)(ctx))
		return struct {
			io.Reader
			io.WriteCloser
		}{io.TeeReader(stream, &honest), stream}, nil
	})
	if !reached {
		f.Fatal("the seed leads to no entry")
	}
	f.Add(honest.Bytes())
	f.Add(slices.Concat(response(abort, nil), honest.Bytes()))
	f.Fuzz(func(t *testing.T, answers []byte) {
		_, err := sink.Sync(t.Context(), func(context.Context) (io.ReadWriteCloser, error) {
			return playback{bytes.NewReader(answers), io.Discard}, nil
		})
		if _, broken := errors.AsType[*brokenError](err); err != nil && !broken && !errors.Is(err, ErrProtocol) && !errors.Is(err, ErrInvalid) {
			t.Fatal(err)
		}
	})
}
