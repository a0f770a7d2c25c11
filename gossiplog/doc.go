// Package gossiplog is a signed, append-only causal log, byte-compatible with Canvas's GossipLog.
//
// Each [Entry] names its parents, so a log is a graph, and its [ID] starts with a logical clock, so ID order puts
// parents first. A topic's [Rules] decide from an entry's bytes and ancestors alone whether it may be stored. Two
// logs that have seen the same entries therefore hold the same ones, and show it by the same Merkle root.
//
// The package stores entries in Badger, and speaks Canvas's sync and push protocols over any byte stream.
// Package node joins it to a network.
package gossiplog
