package envelope

import (
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
)

// An Operation is what a request asks for: a pointer to one of the structs below.
type Operation interface{ describe() description }

type description struct {
	messageType string
	structName  string
	write       bool
	members     []member // after requestId
}

func operations() []Operation {
	return []Operation{
		new(AppendAction), new(AuthorizeSession), new(SubmitOutcome),
		new(GetMatch), new(GetReceipt), new(GetEntry), new(Subscribe), new(Unsubscribe),
	}
}

// TypeOf returns the type that a message gives its operation, such as "GET_MATCH".
func TypeOf(op Operation) string { return op.describe().messageType }

// IsWrite reports whether an operation goes on the log.
func IsWrite(op Operation) bool { return op.describe().write }

const (
	maxArgs    = 16 << 10
	maxMatchID = 128
	maxFilter  = 128
)

// AppendAction logs an action by the caller. Args is JSON by convention, but is never parsed.
type AppendAction struct{ Name, Args string }

func (o *AppendAction) describe() description {
	return description{"APPEND_ACTION", "AppendAction", true, []member{word("name", &o.Name), sized("args", &o.Args, 0, maxArgs)}}
}

// AuthorizeSession lets a did:key seal the caller's transcripts, in matches that open before a time in seconds.
type AuthorizeSession struct {
	PublicKey string
	ExpiresAt uint64
}

func (o *AuthorizeSession) describe() description {
	return description{"AUTHORIZE_SESSION", "AuthorizeSession", true, []member{
		text("publicKey", &o.PublicKey, "the did:key of an Ed25519 or compressed secp256k1 key", isDIDKey),
		integer("expiresAt", "uint256", &o.ExpiresAt, maxInteger),
	}}
}

// SubmitOutcome is a player's claim. ResultSignature is theirs, over AMP's AsyncResult.
type SubmitOutcome struct {
	MatchID         string
	Outcome         uint8
	TranscriptHash  common.Hash
	ResultSignature hexutil.Bytes
}

func (o *SubmitOutcome) describe() description {
	return description{"SUBMIT_OUTCOME", "SubmitOutcome", true, []member{
		sized("matchId", &o.MatchID, 1, maxMatchID), integer("outcome", "uint8", &o.Outcome, 255),
		hash("transcriptHash", &o.TranscriptHash), signature("resultSignature", &o.ResultSignature),
	}}
}

// GetMatch reads a match.
type GetMatch struct{ MatchID string }

func (o *GetMatch) describe() description {
	return description{"GET_MATCH", "GetMatch", false, []member{sized("matchId", &o.MatchID, 1, maxMatchID)}}
}

// GetReceipt reads a PER and its receipts.
type GetReceipt struct{ PERID string }

func (o *GetReceipt) describe() description {
	return description{"GET_RECEIPT", "GetReceipt", false, []member{
		text("perId", &o.PERID, "68 lower-case hex digits", spelt("0123456789abcdef", 68, 68)),
	}}
}

// GetEntry reads an entry.
type GetEntry struct{ EntryID string }

func (o *GetEntry) describe() description {
	return description{"GET_ENTRY", "GetEntry", false, []member{
		text("entryId", &o.EntryID, "32 of 0-9 and a-v", spelt("0123456789abcdefghijklmnopqrstuv", 32, 32)),
	}}
}

// A Channel is a kind of news.
type Channel string

// The channels, with what their filter is held against.
const (
	Entries  Channel = "entries"  // the payload's type
	Matches  Channel = "matches"  // the match's ID
	Receipts Channel = "receipts" // the program's ID in hex; only authoritative receipts count
)

// Subscribe asks, on a WebSocket, to hear of each new entry that fits. An empty filter fits all.
type Subscribe struct {
	Channel Channel `json:"channel"`
	Filter  string  `json:"filter"`
}

func (o *Subscribe) describe() description {
	isChannel := func(name string) bool { c := Channel(name); return c == Entries || c == Matches || c == Receipts }
	return description{"SUBSCRIBE", "Subscribe", false, []member{
		text("channel", (*string)(&o.Channel), "entries, matches or receipts", isChannel), sized("filter", &o.Filter, 0, maxFilter),
	}}
}

// Unsubscribe ends a subscription.
type Unsubscribe Subscribe

func (o *Unsubscribe) describe() description {
	return description{"UNSUBSCRIBE", "Unsubscribe", false, (*Subscribe)(o).describe().members}
}
