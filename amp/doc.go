// Package amp holds the values of two-player matches that a federation settles, with AMP's digests and payouts.
//
// A [Game] gives the terms under which a [Match] opens. Each player signs a [Statement] of the [Outcome], or seals
// their moves in a [Transcript] for the game's referee, and an arbiter ends a dispute with a [Ruling]. Once a quorum
// of verifiers agrees, one signs the [Attestation] that AMP's contract pays on. Anyone who can prove a verifier's
// [Fault] makes a [Challenge].
//
// Nothing here touches a log or a network. Package client plays matches, and package federation hosts them.
package amp
