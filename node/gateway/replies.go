package gateway

import (
	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/per"
)

// An Ack answers a write, once it is on the gateway's disk.
type Ack struct {
	Entry gossiplog.ID `json:"entryId"`
	// Hash is the digest that the wallet signed. It names the write, however many nodes log it.
	Hash common.Hash `json:"hash"`
}

// A Receipt is one that a log carries. Its Entry and Verdict are the gateway's word.
type Receipt struct {
	per.Receipt
	Entry   gossiplog.ID
	Verdict per.Verdict
}

// An Error is a gateway's refusal.
type Error struct {
	// Code and Category are stable names, such as MATCH_NOT_FOUND and NOT_FOUND. docs/gateway.md lists them.
	Code, Category string
	Message        string
	// Entry is set if the request repeats a write, to the entry that counts.
	Entry gossiplog.ID
}

func (e *Error) Error() string { return e.Code + ": " + e.Message }
