// Package rpc speaks the part of Cap'n Proto RPC, level 1, that AMP's clients use, over any
// stream. Either end of a [Conn] can host an [Object] and call the other's through a [Client].
//
// # Order
//
// A connection's calls start in the order in which they were sent. Each has the connection to
// itself until it returns, first asks for its context's Done channel, or has run for
// [Limits.Turn]. So quick methods run one after another on the goroutine that read them, and a
// method that waits on its context holds up nobody. An idle connection costs one goroutine.
//
// # What is left out
//
// Calls from the peer may be pipelined on a capability at the top of a result; calls to the peer
// are not pipelined. A promise from the peer is called like any capability, and its Resolve is
// answered with Unimplemented, which obliges the peer to go on forwarding. A capability that the
// peer hands back to its host reads as null, so no embargo is ever needed.
package rpc
