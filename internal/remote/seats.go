package remote

import (
	"errors"
	"fmt"
	"sync"
)

// The reasons for which a seat is refused.
var (
	ErrFull    = errors.New("there is no room for another connection")
	ErrCrowded = errors.New("this host has too many connections")
)

// Seats count open connections, in all and for each host but the local one. They are safe for concurrent use.
type Seats struct {
	total, perHost int
	mu             sync.Mutex
	taken          int
	byHost         map[Host]int
}

// NewSeats returns seats that are all free.
func NewSeats(total, perHost int) *Seats {
	return &Seats{total: total, perHost: perHost, byHost: make(map[Host]int)}
}

// Take gives a host a seat until Leave, or fails with [ErrFull] or [ErrCrowded].
func (s *Seats) Take(host Host) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.taken >= s.total:
		return fmt.Errorf("%w: the limit is %d", ErrFull, s.total)
	case s.byHost[host] >= s.perHost && !host.IsLocal():
		return fmt.Errorf("%w: the limit is %d", ErrCrowded, s.perHost)
	}
	s.taken++
	s.byHost[host]++
	return nil
}

// Leave frees a seat that the host has taken.
func (s *Seats) Leave(host Host) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.taken--
	if s.byHost[host]--; s.byHost[host] == 0 {
		delete(s.byHost, host)
	}
}
