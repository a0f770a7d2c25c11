package per

import (
	"fmt"

	"github.com/canvasd/canvasd/internal/per/fault"
)

// A Code is the class of a verdict. Codes are stable.
type Code string

// The codes. Validation gives all but the last, which names a [MismatchError].
const (
	CodeOK               Code = "PER_OK"
	CodeMalformed        Code = "PER_MALFORMED"
	CodeMissingSignature Code = "PER_MISSING_SIGNATURE"
	CodeSnapshotMismatch Code = "PER_SNAPSHOT_MISMATCH"
	CodeKeyNotInDAM      Code = "PER_KEY_NOT_IN_DAM"
	CodeInputMismatch    Code = "PER_INPUT_MISMATCH"
	CodeInvalidSignature Code = "PER_INVALID_SIGNATURE"
	CodeRerunMismatch    Code = "PER_RERUN_MISMATCH"
)

// A Step is a stage of validation. Steps 1 to 6 are those of PER/SIGNATURE/1.
type Step uint8

// The steps, in order.
const (
	StepDecode Step = iota
	StepSnapshot
	StepRoster
	StepPayload
	StepSignature
	StepAuthority
	StepVisibility
	StepDone // every step passed
)

// String says what the step checks.
func (s Step) String() string {
	if s >= StepDone {
		return "done"
	}
	return [...]string{
		StepDecode:     "the receipt decodes, and is signed",
		StepSnapshot:   "its snapshot is among its ancestors",
		StepRoster:     "there is a roster at that snapshot",
		StepPayload:    "the signed payload describes this PER",
		StepSignature:  "the signature verifies",
		StepAuthority:  "the roster gives the signer the execute role",
		StepVisibility: "its logseq is in range, and its program and inputs were visible",
	}[s]
}

// A Verdict is the result of validating a receipt. It depends on the receipt's entry and its
// ancestors alone.
type Verdict struct {
	Code   Code   `json:"code"`
	Reason string `json:"reason"` // a stable name for the check that failed; empty if none did
	Step   Step   `json:"step"`   // the step that failed; all before it passed
}

// VerdictFor returns the whole verdict for a reason, which is all that a gateway's answer gives of it. One that this
// release does not know has no code, and is rejected.
func VerdictFor(reason string) Verdict {
	return Verdict{Code: faults[reason].code, Reason: reason, Step: faults[reason].step}
}

// Authoritative reports whether the receipt passed every step. Only such a receipt may
// influence state, and only while it stands: see [Review].
func (v Verdict) Authoritative() bool { return v.Code == CodeOK }

// Status returns "authoritative", "informational" (for an unsigned receipt) or "rejected".
func (v Verdict) Status() string {
	switch v.Code {
	case CodeOK:
		return "authoritative"
	case CodeMissingSignature:
		return "informational"
	default:
		return "rejected"
	}
}

// String explains the verdict to a person.
func (v Verdict) String() string {
	if v.Authoritative() {
		return fmt.Sprintf("%s (%s)", v.Status(), v.Code)
	}
	return fmt.Sprintf("%s at step %d (%s, %s): %s", v.Status(), v.Step, v.Code, v.Reason, faults[v.Reason].text)
}

var faults = map[string]struct {
	step Step
	code Code
	text string
}{
	fault.None:          {StepDone, CodeOK, ""},
	fault.PER:           {StepDecode, CodeMalformed, "the PER does not decode"},
	fault.Unsigned:      {StepDecode, CodeMissingSignature, "nobody signed it"},
	fault.Payload:       {StepDecode, CodeMalformed, "the signed payload does not decode"},
	fault.Reserved:      {StepDecode, CodeMalformed, "the payload's reserved field is not zero"},
	fault.InputOrder:    {StepDecode, CodeMalformed, "the payload's inputs are not strictly ascending"},
	fault.Snapshot:      {StepSnapshot, CodeSnapshotMismatch, "its snapshot is not among its ancestors"},
	fault.NoRoster:      {StepRoster, CodeKeyNotInDAM, "there is no roster at its snapshot"},
	fault.Domain:        {StepPayload, CodeSnapshotMismatch, "it was signed for another federation"},
	fault.Inputs:        {StepPayload, CodeInputMismatch, "the signed inputs are not the PER's"},
	fault.Program:       {StepPayload, CodeInputMismatch, "the signed program is not the PER's"},
	fault.PERID:         {StepPayload, CodeInvalidSignature, "the payload names another PER"},
	fault.Encoding:      {StepSignature, CodeInvalidSignature, "the signature does not decode"},
	fault.PayloadHash:   {StepSignature, CodeInvalidSignature, "the signature is for another payload"},
	fault.Verify:        {StepSignature, CodeInvalidSignature, "the signature does not verify"},
	fault.NotListed:     {StepAuthority, CodeKeyNotInDAM, "the signer is not on the roster"},
	fault.NoExecuteRole: {StepAuthority, CodeKeyNotInDAM, "the signer lacks the execute role"},
	fault.Revoked:       {StepAuthority, CodeKeyNotInDAM, "the signer has lost the execute role since the snapshot"},
	fault.Logseq:        {StepVisibility, CodeSnapshotMismatch, "its logseq is not between the snapshot and the receipt"},
	fault.ProgramHidden: {StepVisibility, CodeInputMismatch, "the program was not on the log at its logseq"},
	fault.InputHidden:   {StepVisibility, CodeInputMismatch, "an input was not on the log at its logseq"},
}
