package schema

import "github.com/canvasd/canvasd/internal/amp/capnp"

// A Submission is a player's signed claim. The lengths of its fields are for the server to check.
type Submission struct {
	MatchID    string
	Outcome    Outcome
	ReplayHash []byte
	Signature  []byte
}

func (*Submission) size() capnp.Size { return size(0, 4) }

func (s *Submission) fields(c *codec) {
	data(c, 0, &s.MatchID)
	nested(c, 1, &s.Outcome)
	data(c, 2, &s.ReplayHash)
	data(c, 3, &s.Signature)
}

// An Outcome says how a match ended. Only Victor is signed.
type Outcome struct {
	Type     OutcomeType
	Scores   []uint64
	Victor   uint8 // 1 A wins, 2 B wins, 3 draw, 4 cancelled
	Metadata []byte
}

func (*Outcome) size() capnp.Size { return size(1, 2) }

func (o *Outcome) fields(c *codec) {
	number(c, 0, &o.Type)
	numbers(c, 0, &o.Scores)
	number(c, 2, &o.Victor)
	data(c, 1, &o.Metadata)
}

// A GameEvent is something that happened in a match.
type GameEvent struct {
	EventID     uint64
	EventType   string
	EventData   []byte
	TriggeredBy []byte
	Timestamp   uint64
}

func (*GameEvent) size() capnp.Size { return size(2, 3) }

func (g *GameEvent) fields(c *codec) {
	number(c, 0, &g.EventID)
	text(c, 0, &g.EventType)
	data(c, 1, &g.EventData)
	data(c, 2, &g.TriggeredBy)
	number(c, 8, &g.Timestamp)
}

// A TelemetryEvent is a record for a [TelemetryReceiver].
type TelemetryEvent struct {
	MatchID    string
	GameID     uint64
	EventType  TelemetryType
	Timestamp  uint64
	VerifierID []byte
	EventData  []byte
}

func (*TelemetryEvent) size() capnp.Size { return size(3, 3) }

func (t *TelemetryEvent) fields(c *codec) {
	data(c, 0, &t.MatchID)
	number(c, 0, &t.GameID)
	number(c, 8, &t.EventType)
	number(c, 16, &t.Timestamp)
	data(c, 1, &t.VerifierID)
	data(c, 2, &t.EventData)
}

// A Settlement is a countersigned result, for a [Relayer] to send to the chain.
type Settlement struct {
	MatchID        []byte // 32 bytes are a big-endian number; any other length is decimal text
	Outcome        uint8
	TranscriptHash []byte
	Signature      []byte
}

func (*Settlement) size() capnp.Size { return size(1, 3) }

func (s *Settlement) fields(c *codec) {
	data(c, 0, &s.MatchID)
	number(c, 0, &s.Outcome)
	data(c, 1, &s.TranscriptHash)
	data(c, 2, &s.Signature)
}

// A SettlementStatus is what a [Relayer] knows of a match.
type SettlementStatus struct {
	Status      SettlementState
	TxHash      string // 0x and 64 hex digits; empty until it is sent
	RetryCount  uint32
	UpdatedAtMs uint64
}

func (*SettlementStatus) size() capnp.Size { return size(2, 1) }

func (s *SettlementStatus) fields(c *codec) {
	number(c, 0, &s.Status)
	data(c, 0, &s.TxHash)
	number(c, 4, &s.RetryCount)
	number(c, 8, &s.UpdatedAtMs)
}
