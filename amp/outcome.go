package amp

import (
	"encoding/binary"
	"fmt"
	"time"
)

// An Outcome is how a match ended, by the numbers of AMP's contract.
type Outcome uint8

// The outcomes. The zero Outcome is none.
const (
	WinA Outcome = iota + 1
	WinB
	Draw
	Cancelled // the stakes go back
)

// Valid reports whether o is one of the four outcomes.
func (o Outcome) Valid() bool { return WinA <= o && o <= Cancelled }

func (o Outcome) String() string {
	if !o.Valid() {
		return fmt.Sprintf("outcome %d", uint8(o))
	}
	return [...]string{WinA: "A wins", WinB: "B wins", Draw: "draw", Cancelled: "cancelled"}[o]
}

// A Seat is one side of a match.
type Seat uint8

// The seats. The zero Seat is nobody's.
const (
	SeatA Seat = iota + 1
	SeatB
)

func (s Seat) valid() bool { return s == SeatA || s == SeatB }

// Other returns the opposite seat.
func (s Seat) Other() Seat { return SeatA + SeatB - s }

// Win returns the outcome in which the seat wins.
func (s Seat) Win() Outcome { return Outcome(s) }

func (s Seat) String() string {
	if !s.valid() {
		return fmt.Sprintf("seat %d", uint8(s))
	}
	return [...]string{SeatA: "A", SeatB: "B"}[s]
}

// Millis is milliseconds: a duration, or a time counted from 1970.
type Millis int64

// MillisAt returns a time as Millis.
func MillisAt(t time.Time) Millis { return Millis(t.UnixMilli()) }

// MillisOf returns a duration as Millis.
func MillisOf(d time.Duration) Millis { return Millis(d.Milliseconds()) }

// Time returns m as a time.
func (m Millis) Time() time.Time { return time.UnixMilli(int64(m)) }

// Duration returns m as a duration.
func (m Millis) Duration() time.Duration { return time.Duration(m) * time.Millisecond }

// A GameID is the number under which players log in, and a staked game's number in AMP's registry.
// On the log it is 8 bytes, since a Canvas action holds no integer beyond 2^53.
type GameID uint64

// MarshalBinary implements [encoding.BinaryMarshaler].
func (id GameID) MarshalBinary() ([]byte, error) {
	return binary.BigEndian.AppendUint64(nil, uint64(id)), nil
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (id *GameID) UnmarshalBinary(data []byte) error {
	if len(data) != 8 {
		return fmt.Errorf("a game ID has 8 bytes, not %d", len(data))
	}
	*id = GameID(binary.BigEndian.Uint64(data))
	return nil
}
