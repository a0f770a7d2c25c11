package replica

// Load says how well a replica keeps up. See node.Load.
type Load struct {
	Lag                         uint64
	Inbox, Outbox               int
	InboxDropped, OutboxDropped uint64
}

// Load returns the figures so far.
func (r *Replica) Load() (load Load) {
	load.Inbox, load.InboxDropped = r.inbox.load()
	load.Outbox, load.OutboxDropped = r.outbox.load()
	ours := r.log.Status().Clock
	for _, p := range r.Peers() {
		p.mu.Lock()
		load.Lag = max(load.Lag, max(p.clock, ours)-ours)
		p.mu.Unlock()
	}
	return load
}
