// Package gossiplog is a signed, append-only causal log, byte-compatible with Canvas's GossipLog.
//
// Each [Entry] names its parents, so a log is a graph, and its [ID] starts with a logical clock, so ID order puts
// parents first. A topic's [Rules] decide from an entry's bytes and ancestors alone whether it may be stored. Two
// logs that have seen the same entries therefore hold the same ones, and show it by the same Merkle root.
//
// The package stores entries in Badger, and speaks Canvas's sync and push protocols over any byte stream.
// Package node joins it to a network.
package gossiplog

// An entry passes through these files in order:
//
//	push.go, sync_client.go  read it from a peer; node/internal/replica queues what comes unasked
//	insert.go                takes it from them, or from an app
//	pipeline.go              decodes it, and checks its signature and the first part of the rules, in parallel
//	writer.go                gathers a group for the one writer
//	stage.go                 places it in the graph (ancestry.go), admits it, and adds it to the tree (unsaved.go)
//	store.go                 commits the group and syncs it to disk
//	subscribe.go             wakes, and reads it back for each subscriber
