// Package federation joins an embedded node to a federation: operators who do not fully trust each other, and record
// match results and execution receipts on one log that every peer checks in full.
//
// [Found] starts one. [Join] makes a node a [Member]: with a key that the roster lists it is a verifier, and without
// one it checks and follows. A member opens matches and awaits their results, runs programs and reviews their
// receipts, and serves wallets through a [Gateway].
//
// A member reads no chain, so it casts no vote on a staked match, and it has no port for AMP's clients. The canvasd
// command does both.
//
// What a member cannot find gives an error that matches [gossiplog.ErrNotFound], and what the log refuses one that
// matches [gossiplog.ErrInvalid].
package federation
