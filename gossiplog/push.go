package gossiplog

import (
	"bufio"
	"bytes"
	"fmt"
	"io"

	"github.com/canvasd/canvasd/internal/dagcbor"
)

// maxEventOverhead is more than an unpadded insert adds to its tuple.
const maxEventOverhead = 64

// An Event is a message of Canvas's push protocol, and the content of a gossip message. At most one field is set;
// an event with neither is to be ignored.
type Event struct {
	Insert *Insert
	Update *Update
}

// An Insert offers one entry.
type Insert struct {
	ID    ID
	Tuple []byte
}

// An Update gives the sender's heads. Whoever lacks one should sync from the sender.
type Update struct {
	Heads []ID
}

// Encode returns the event's protobuf, without a frame.
func (e Event) Encode() []byte {
	switch {
	case e.Insert != nil:
		return appendField(nil, 1, appendField(appendField(nil, 1, e.Insert.ID[:]), 2, e.Insert.Tuple))
	case e.Update != nil:
		var heads []byte
		for _, head := range e.Update.Heads {
			heads = appendField(heads, 1, head[:])
		}
		return appendField(nil, 2, heads)
	}
	return nil
}

// DecodeEvent undoes [Event.Encode], and checks that an insert's key is that of its tuple. The event may alias data.
// Its errors match [ErrProtocol].
func DecodeEvent(data []byte) (Event, error) {
	member, err := oneOf(data, 2)
	switch {
	case err != nil || member.number == 0:
		return Event{}, err
	case member.number == 2:
		heads, err := repeatedIDs(member.bytes)
		return Event{Update: &Update{Heads: heads}}, err
	}
	var key, tuple []byte
	for f := range fields(member.bytes, &err) {
		switch f.number {
		case 1:
			key = f.bytes
		case 2:
			tuple = f.bytes
		}
	}
	if err != nil {
		return Event{}, err
	}
	id, err := IDFromBytes(key)
	if err != nil || newID(id.Clock(), tuple) != id {
		return Event{}, violation("the key %.20x is not that of the entry sent with it", key)
	}
	if hasOtherClock(tuple, id.Clock()) {
		return Event{}, violation("the key %x has another clock than the entry sent with it", key)
	}
	// Queues count a tuple's bytes, so a small one must not keep a padded frame alive.
	if len(data)-len(tuple) > maxEventOverhead {
		tuple = bytes.Clone(tuple)
	}
	return Event{Insert: &Insert{ID: id, Tuple: tuple}}, nil
}

// hasOtherClock reports whether a tuple is an entry with another clock. The log will decode it anyway, so that is done
// here only if a glance does not find the clock that is expected.
func hasOtherClock(tuple []byte, clock uint64) bool {
	r := dagcbor.NewReader(tuple)
	_, _, _, _, _, _ = r.List(), r.List(), r.TextBytes(), r.TextBytes(), r.Bytes(), r.TextBytes() // signature and topic
	if r.Uint() == clock && r.Err() == nil {
		return false
	}
	entry, err := Decode(tuple)
	return err == nil && entry.Clock != clock
}

// ReadEvent reads the next event of a push stream, or returns [io.EOF] at its end.
func ReadEvent(in *bufio.Reader) (Event, error) {
	frame, err := readFrame(in)
	if err != nil {
		return Event{}, err
	}
	return DecodeEvent(frame)
}

// WriteEvent writes one event to a push stream. The very largest entries do not fit one, and travel only by sync.
func WriteEvent(out io.Writer, e Event) error {
	message := e.Encode()
	if len(message) > MaxFrameSize {
		return fmt.Errorf("an event of %d bytes does not fit a frame of %d", len(message), MaxFrameSize)
	}
	_, err := out.Write(appendFrame(nil, message))
	return err
}
