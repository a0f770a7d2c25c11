package gossiplog

import (
	"errors"
	"fmt"
)

// An error from storing an entry matches [ErrInvalid] or [ErrMissingParents] if the entry is the cause. Any other
// is this node's own fault, and says nothing about the entry.
var (
	// ErrInvalid matches every [InvalidError].
	ErrInvalid = errors.New("invalid entry")
	// ErrMissingParents matches every [MissingParentsError].
	ErrMissingParents = errors.New("missing parents")
	// ErrNotFound means that the log does not hold what was asked for.
	ErrNotFound = errors.New("not found")
	// ErrClosed means that the log has been closed.
	ErrClosed = errors.New("the log is closed")
	// ErrCorrupt means that the store does not hold what was written to it.
	ErrCorrupt = errors.New("the store is damaged")
	// ErrInUse means that the store is open elsewhere.
	ErrInUse = errors.New("the store is in use")
	// ErrProtocol means that a peer broke the protocol, or stalled.
	ErrProtocol = errors.New("the peer broke the protocol")
)

// The rules that hold on every topic.
const (
	ruleSize      = "entry.size"
	ruleEncoding  = "entry.encoding"
	ruleParents   = "entry.parents"
	ruleClock     = "entry.clock"
	ruleTopic     = "entry.topic"
	ruleSignature = "entry.signature"
	ruleMarks     = "entry.marks"
)

// An InvalidError says that an entry can never be stored, and why.
type InvalidError struct {
	Entry ID     // zero if the bytes were too malformed to have an ID
	Rule  string // a stable name, such as "entry.signature"
	Cause error
}

// Refuse returns the error by which [Rules] refuse an entry. The log fills in which entry it was.
func Refuse(rule, format string, args ...any) error {
	return &InvalidError{Rule: rule, Cause: fmt.Errorf(format, args...)}
}

// refusal turns any error of a rule into a refusal of one entry.
func refusal(id ID, rule string, err error) error {
	if invalid, ok := errors.AsType[*InvalidError](err); ok {
		rule, err = invalid.Rule, invalid.Cause
	}
	return &InvalidError{Entry: id, Rule: rule, Cause: err}
}

func (e *InvalidError) Error() string {
	if e.Entry == (ID{}) {
		return fmt.Sprintf("the entry breaks rule %s: %v", e.Rule, e.Cause)
	}
	return fmt.Sprintf("entry %s breaks rule %s: %v", e.Entry, e.Rule, e.Cause)
}

// Is matches [ErrInvalid].
func (e *InvalidError) Is(target error) bool { return target == ErrInvalid }

func (e *InvalidError) Unwrap() error { return e.Cause }

// A MissingParentsError says that an entry cannot be judged until its parents are stored.
type MissingParentsError struct {
	Entry   ID
	Parents []ID // those that are missing; never empty
}

func (e *MissingParentsError) Error() string {
	if len(e.Parents) == 1 {
		return fmt.Sprintf("entry %s lacks its parent %s", e.Entry, e.Parents[0])
	}
	return fmt.Sprintf("entry %s lacks %d of its parents", e.Entry, len(e.Parents))
}

// Is matches [ErrMissingParents].
func (e *MissingParentsError) Is(target error) bool { return target == ErrMissingParents }

// An OversizedError says that a peer asked at once for more entries than a frame holds.
type OversizedError struct {
	IDs []ID
}

func (e *OversizedError) Error() string {
	return fmt.Sprintf("the %d entries asked for do not fit a frame of %d bytes", len(e.IDs), MaxFrameSize)
}

func corrupt(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrCorrupt, fmt.Sprintf(format, args...))
}

func violation(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrProtocol, fmt.Sprintf(format, args...))
}
