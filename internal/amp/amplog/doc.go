// Package amplog holds the rules by which a federation settles matches, as pure code: the amp.* entries, their
// admission, and what a log says about a match.
//
// A verifier opens a match. The players sign claims or a transcript. Each verifier votes once, on a basis that every
// peer can check, and only a quorum of votes admits a result with the countersignature that AMP's contract pays on.
// Package verifier acts on these rules.
package amplog
