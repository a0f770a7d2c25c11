package daemon

func (d *Daemon) measureTopics(m samples) {
	for _, t := range d.joined() {
		if t.measureLog(m); t.member != nil {
			t.measureFederation(m)
		}
	}
}

func (t *Topic) measureLog(m samples) {
	topic, status, stats, load := t.Name(), t.Status(), t.Log().Stats(), t.Load()
	stuck := 0.0
	if status.Stuck != nil {
		stuck = 1
	}
	m.gauge("canvasd_entries", "Entries in the log.", float64(status.Entries), "topic", topic)
	m.gauge("canvasd_heads", "Entries that are nobody's parent.", float64(len(status.Heads)), "topic", topic)
	m.gauge("canvasd_peers", "Peers with which the topic is shared.", float64(status.Peers), "topic", topic)
	m.gauge("canvasd_sync_lag", "How far the furthest peer's clock is ahead, by its word.", float64(load.Lag), "topic", topic)
	m.gauge("canvasd_stuck", "1 while a peer holds an entry that this node refuses.", stuck, "topic", topic)
	for rule, count := range stats.Refused {
		m.counter("canvasd_refusals_total", "Entries that were refused.", float64(count), "topic", topic, "rule", rule)
	}
	for queue, depth := range map[string]int{"inbox": load.Inbox, "outbox": load.Outbox, "writer": stats.Waiting} {
		m.gauge("canvasd_queue_depth", "What waits in a queue.", float64(depth), "topic", topic, "queue", queue)
	}
	for queue, count := range map[string]uint64{"inbox": load.InboxDropped, "outbox": load.OutboxDropped} {
		m.counter("canvasd_drops_total", "Live entries that found a queue full, and were left to sync.", float64(count), "topic", topic, "queue", queue)
	}
}

func (t *Topic) measureFederation(m samples) {
	topic, v := t.Name(), t.member.Verifier()
	tally := v.Tally()
	for verifier, count := range tally.Votes {
		m.counter("canvasd_votes_total", "Votes on the log.", float64(count), "topic", topic, "verifier", verifier.Hex())
	}
	m.counter("canvasd_settlements_total", "Payments that the log reports.", float64(tally.Settlements), "topic", topic)
	if roster, err := v.Roster(); err == nil {
		m.gauge("canvasd_roster_version", "The version of the roster in force.", float64(roster.Version), "topic", topic)
		m.gauge("canvasd_quorum", "How many verifiers must agree.", float64(roster.Quorum()), "topic", topic)
	}
	if t.pool != nil {
		m.gauge("canvasd_live_verifiers", "Verifiers in reach, this one among them.", float64(len(t.pool.Status().Live)), "topic", topic)
	}
	faults, _ := v.Faults() // a store that cannot be read fails /healthz
	counts := make(map[[2]string]int)
	for _, fault := range faults {
		counts[[2]string{fault.Key, string(fault.Offence)}]++
	}
	for fault, count := range counts {
		m.gauge("canvasd_faults", "Proofs of a key's dishonesty.", float64(count), "topic", topic, "key", fault[0], "offence", fault[1])
	}
}
