// Package matchmaker decides who plays whom, as pure code.
//
// A [Queue] holds the tickets of one [Bucket] in order of rating. [Request], [Assignment] and [Departure] are what
// a server for game clients exchanges with the pool that owns the queues.
package matchmaker

import (
	"errors"
	"fmt"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
)

// MaxName is the most bytes in a bucket's name, its ruleset ID or a region.
const MaxName = 256

// Why a ticket gave no match. The texts start as AMP's do.
//
//nolint:staticcheck // Applications match on AMP's capitals.
var (
	ErrReplaced = errors.New("Queue closed: the same player has queued again")
	ErrTimedOut = errors.New("Queue closed: no partner was found within timeoutMs")
	ErrLost     = errors.New("Queue closed: the match could not be confirmed; request another")
	ErrFull     = errors.New("Server under heavy load, queue full")
	ErrDrained  = errors.New("Queue drained (server shutting down)")
)

// A Bucket is what two tickets must share to be paired.
type Bucket struct {
	Game    amp.GameID // of the login
	Name    string     // the request's free-form game ID
	Ruleset string
}

// A Request asks for a partner.
type Request struct {
	Bucket
	Player common.Address
	Region string
	// Timeout is how long to wait for a partner. Zero is for ever.
	Timeout time.Duration
}

// Check says which of the request's texts is too long, if one is.
func (r Request) Check() error {
	for _, field := range [][2]string{{"gameId", r.Name}, {"ruleSetId", r.Ruleset}, {"region", r.Region}} {
		if name, text := field[0], field[1]; len(text) > MaxName {
			return fmt.Errorf("%s must be at most %d bytes, got %d", name, MaxName, len(text))
		}
	}
	return nil
}

// An Assignment answers a Request with a match whose opening a quorum has stored.
type Assignment struct {
	Match   amp.MatchID
	Opening amplog.Opening
	Quality float32
}

// A Departure says that a player's connection ended during a match.
type Departure struct {
	Match  amp.MatchID    `json:"matchId"`
	Player common.Address `json:"player"`
}
