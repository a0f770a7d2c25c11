package rpc

import (
	"errors"
	"fmt"
	"strings"
)

var (
	// ErrClosed marks every error that is due to the end of the connection.
	ErrClosed = errors.New("the connection is closed")
	// ErrProtocol marks a connection that ended because the peer broke the protocol.
	ErrProtocol = errors.New("protocol violation")
	// ErrReleased is the error of a call through a [Client] that has been released.
	ErrReleased = errors.New("the capability has been released")

	errPanic = errors.New("a method panicked")
)

func violation(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrProtocol, fmt.Sprintf(format, args...))
}

// A Kind tells a caller what to do about an [Error].
type Kind uint16

// The kinds, by their numbers on the wire.
const (
	Failed        Kind = iota // the same call would fail again
	Overloaded                // try later
	Disconnected              // try on a new connection
	Unimplemented             // there is no such method
)

// An Error is an exception. Any other error that a method returns is sent as [Failed], with its text.
type Error struct {
	Kind   Kind
	Reason string
}

func (e *Error) Error() string { return e.Reason }

// Errorf returns an [*Error].
func Errorf(kind Kind, format string, args ...any) error {
	return &Error{kind, fmt.Sprintf(format, args...)}
}

func kindOf(err error) Kind {
	if exception, ok := errors.AsType[*Error](err); ok {
		return exception.Kind
	}
	return Failed
}

func shorten(reason string) string {
	return strings.Clone(strings.ToValidUTF8(reason[:min(len(reason), maxReasonSize)], ""))
}
