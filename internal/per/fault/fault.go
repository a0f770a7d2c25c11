// Package fault names the checks that a receipt can fail. The names are stored, and shown as a verdict's reason.
package fault

// The faults, in the order in which they are looked for.
const (
	None          = ""
	PER           = "per"
	Unsigned      = "unsigned"
	Payload       = "payload"
	Reserved      = "reserved0"
	InputOrder    = "input_order"
	Snapshot      = "unknown_snapshot"
	NoRoster      = "no_dam"
	Domain        = "domain"
	Inputs        = "inputs"
	Program       = "program"
	PERID         = "per_id"
	Encoding      = "encoding"
	PayloadHash   = "payload_hash"
	Verify        = "verify"
	NotListed     = "not_listed"
	NoExecuteRole = "no_execute_role"
	Revoked       = "revoked"
	Logseq        = "logseq"
	ProgramHidden = "program_not_visible"
	InputHidden   = "input_not_visible"
)
