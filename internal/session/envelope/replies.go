package envelope

import (
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/canvasd/canvasd/gossiplog"
)

// A Code says why a request failed.
type Code string

// The codes, by category.
const (
	MessageTooLarge  Code = "MESSAGE_TOO_LARGE"
	InvalidFormat    Code = "INVALID_FORMAT"
	MissingField     Code = "MISSING_FIELD"
	UnknownType      Code = "UNKNOWN_TYPE"
	ExpiredDeadline  Code = "EXPIRED_DEADLINE"
	DeadlineTooFar   Code = "DEADLINE_TOO_FAR"
	InvalidSignature Code = "INVALID_SIGNATURE"
	HashMismatch     Code = "HASH_MISMATCH"
	RecoveryFailed   Code = "RECOVERY_FAILED"
	AddressMismatch  Code = "ADDRESS_MISMATCH"
	DuplicateMessage Code = "DUPLICATE_MESSAGE"
	NotAWrite        Code = "NOT_A_WRITE" // only of an entry on the log

	WebSocketRequired      Code = "WEBSOCKET_REQUIRED"
	NotWritable            Code = "NOT_WRITABLE"
	ActionRejected         Code = "ACTION_REJECTED"
	InvalidExpiry          Code = "INVALID_EXPIRY"
	InvalidOutcome         Code = "INVALID_OUTCOME"
	InvalidResultSignature Code = "INVALID_RESULT_SIGNATURE"
	NotParticipant         Code = "NOT_PARTICIPANT"
	AlreadySubmitted       Code = "ALREADY_SUBMITTED"
	MatchClosed            Code = "MATCH_CLOSED"

	MatchNotFound   Code = "MATCH_NOT_FOUND"
	ReceiptNotFound Code = "RECEIPT_NOT_FOUND"
	EntryNotFound   Code = "ENTRY_NOT_FOUND"

	RateLimitExceeded    Code = "RATE_LIMIT_EXCEEDED"
	TooManySubscriptions Code = "TOO_MANY_SUBSCRIPTIONS"

	InternalError Code = "INTERNAL_ERROR"
)

// A Category is a class of codes.
type Category string

// The categories. After an authentication error, nothing of the request was processed.
const (
	Authentication Category = "AUTHENTICATION_ERROR"
	Semantic       Category = "SEMANTIC_ERROR"
	NotFound       Category = "NOT_FOUND"
	RateLimit      Category = "RATE_LIMIT"
	Internal       Category = "INTERNAL_ERROR"
)

func (c Code) category() Category {
	switch c {
	case WebSocketRequired, NotWritable, ActionRejected, InvalidExpiry, InvalidOutcome, InvalidResultSignature,
		NotParticipant, AlreadySubmitted, MatchClosed:
		return Semantic
	case MatchNotFound, ReceiptNotFound, EntryNotFound:
		return NotFound
	case RateLimitExceeded, TooManySubscriptions:
		return RateLimit
	case InternalError:
		return Internal
	}
	return Authentication
}

// An Error is the payload of an ERROR reply.
type Error struct {
	RequestID string       `json:"requestId,omitzero"`
	Code      Code         `json:"errorCode"`
	Category  Category     `json:"errorCategory"`
	Message   string       `json:"message"`
	Entry     gossiplog.ID `json:"entryId,omitzero"` // for a duplicate of a write: the entry that counts
}

func (e *Error) Error() string { return string(e.Code) + ": " + e.Message }

// Refuse returns the error with which to answer the request.
func (e *Envelope) Refuse(code Code, format string, args ...any) *Error {
	return &Error{RequestID: e.RequestID, Code: code, Category: code.category(), Message: fmt.Sprintf(format, args...)}
}

// A Reply is a message from a gateway. Replies are not signed.
type Reply[P any] struct {
	Type    string `json:"type"`
	Payload P      `json:"payload"`
}

// The types of reply that are not named after a request.
const (
	TypeError        = "ERROR"
	TypeNotification = "NOTIFICATION"
)

// An Ack answers a write, once it is on disk. Hash is the request's digest.
type Ack struct {
	RequestID string       `json:"requestId"`
	Entry     gossiplog.ID `json:"entryId"`
	Hash      common.Hash  `json:"hash"`
}

// An EntryResult answers [GetEntry].
type EntryResult struct {
	RequestID string         `json:"requestId"`
	Entry     gossiplog.ID   `json:"entryId"`
	Clock     uint64         `json:"clock"`
	Parents   []gossiplog.ID `json:"parents"`
	Tuple     hexutil.Bytes  `json:"bytes"`
}

// A ReceiptResult answers [GetReceipt], with the receipts in ID order.
type ReceiptResult struct {
	RequestID string          `json:"requestId"`
	PER       hexutil.Bytes   `json:"per"`
	Receipts  []LoggedReceipt `json:"receipts"`
}

// A LoggedReceipt is one receipt of a PER, with its verdict.
type LoggedReceipt struct {
	Entry     gossiplog.ID  `json:"entryId"`
	Payload   hexutil.Bytes `json:"payload"`
	Signature hexutil.Bytes `json:"signature"`
	Status    string        `json:"status"`
	Code      string        `json:"code"`
	Reason    string        `json:"reason"`
}

// A Notification tells of a new entry that fits a subscription.
type Notification struct {
	Subscribe
	Entry gossiplog.ID `json:"entryId"`
}
