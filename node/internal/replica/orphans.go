package replica

import (
	"maps"
	"slices"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
)

const (
	maxOrphanLinks = 32768 // missing parents, over all orphans
	maxOrphanBytes = 16 << 20
	orphanLifetime = 15 * time.Second
)

// orphanage holds entries that came before their parents. That spares a sync
// when a child merely overtook its parent. It also lets a node that is
// catching up on a busy topic rejoin the gossip: were the entries that arrive
// during a sync dropped, all that follow would be orphans too.
type orphanage struct {
	held    map[gossiplog.ID]*orphan
	waiting map[gossiplog.ID][]*orphan // by missing parent
	links   int
	bytes   int
}

type orphan struct {
	arrival
	missing int
	since   time.Time
}

func newOrphanage() *orphanage {
	return &orphanage{held: make(map[gossiplog.ID]*orphan), waiting: make(map[gossiplog.ID][]*orphan)}
}

// hold keeps a until its missing parents are released, if there is room.
func (o *orphanage) hold(a arrival, missing []gossiplog.ID, now time.Time) {
	if o.held[a.ID] != nil || o.links+len(missing) > maxOrphanLinks || o.bytes+len(a.Tuple) > maxOrphanBytes {
		return
	}
	child := &orphan{arrival: a, missing: len(missing), since: now}
	o.held[a.ID] = child
	o.links += len(missing)
	o.bytes += len(a.Tuple)
	for _, parent := range missing {
		o.waiting[parent] = append(o.waiting[parent], child)
	}
}

// release returns, parents first, the orphans that lack nothing now that the
// given entries are stored. It takes over the slice.
func (o *orphanage) release(stored []gossiplog.ID) []arrival {
	var ready []arrival
	for i := 0; i < len(stored) && len(o.waiting) > 0; i++ {
		for _, child := range o.waiting[stored[i]] {
			o.links--
			if child.missing--; child.missing == 0 {
				o.forget(child)
				ready = append(ready, child.arrival)
				stored = append(stored, child.ID)
			}
		}
		delete(o.waiting, stored[i])
	}
	slices.SortFunc(ready, func(a, b arrival) int { return a.ID.Compare(b.ID) })
	return ready
}

// releaseWhere is release for parents that reached the log by another way.
func (o *orphanage) releaseWhere(isStored func(gossiplog.ID) bool) []arrival {
	var stored []gossiplog.ID
	for parent := range o.waiting {
		if isStored(parent) {
			stored = append(stored, parent)
		}
	}
	return o.release(stored)
}

// expire drops the orphans that have waited for orphanLifetime.
func (o *orphanage) expire(now time.Time) {
	expired := func(child *orphan) bool { return now.Sub(child.since) >= orphanLifetime }
	for _, child := range o.held {
		if expired(child) {
			o.forget(child)
			o.links -= child.missing
		}
	}
	for parent, children := range o.waiting {
		o.waiting[parent] = slices.DeleteFunc(children, expired)
	}
	maps.DeleteFunc(o.waiting, func(_ gossiplog.ID, children []*orphan) bool { return len(children) == 0 })
}

func (o *orphanage) forget(child *orphan) {
	delete(o.held, child.ID)
	o.bytes -= len(child.Tuple)
}
