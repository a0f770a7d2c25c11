package gossiplog

import (
	"errors"
	"maps"
	"sync"
)

// Stats say how a log has fared since it was opened.
type Stats struct {
	// Refused counts refusals by the name of their rule. An entry counts each time that it is offered.
	Refused map[string]uint64
	// Waiting is how many appends and batches wait for the writer.
	Waiting int
}

// Stats returns the figures so far.
func (l *Log) Stats() Stats {
	l.refusals.mu.Lock()
	defer l.refusals.mu.Unlock()
	return Stats{Refused: maps.Clone(l.refusals.byRule), Waiting: len(l.requests)}
}

type refusals struct {
	mu     sync.Mutex
	byRule map[string]uint64
}

func (r *refusals) count(batch []candidate) {
	for i := range batch {
		if invalid, ok := errors.AsType[*InvalidError](batch[i].Err); ok {
			r.mu.Lock()
			if r.byRule == nil {
				r.byRule = make(map[string]uint64)
			}
			r.byRule[invalid.Rule]++
			r.mu.Unlock()
		}
	}
}
