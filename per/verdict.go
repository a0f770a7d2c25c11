package per

import "fmt"

// A Code is the class of a verdict. Codes are stable.
type Code string

// The codes. Validation gives all but the last, which comes from [Rerun].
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

// A Verdict is the result of validating a receipt. It depends on the receipt's entry and its
// ancestors alone.
type Verdict struct {
	Code   Code   `json:"code"`
	Reason string `json:"reason"` // a stable name for the check that failed; empty if none did
	Step   Step   `json:"step"`   // the step that failed; all before it passed
}

// Authoritative reports whether the receipt passed every step. Only such a receipt may
// influence state, and only while it stands: see [Domain.ReceiptStands].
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
	return fmt.Sprintf("%s at step %d (%s, %s): %s", v.Status(), v.Step, v.Code, v.Reason, faults[fault(v.Reason)].text)
}

// A fault is a verdict's reason.
type fault string

const (
	noFault            fault = ""
	faultPER           fault = "per"
	faultUnsigned      fault = "unsigned"
	faultPayload       fault = "payload"
	faultReserved      fault = "reserved0"
	faultInputOrder    fault = "input_order"
	faultSnapshot      fault = "unknown_snapshot"
	faultNoRoster      fault = "no_dam"
	faultDomain        fault = "domain"
	faultInputs        fault = "inputs"
	faultProgram       fault = "program"
	faultPERID         fault = "per_id"
	faultEncoding      fault = "encoding"
	faultPayloadHash   fault = "payload_hash"
	faultVerify        fault = "verify"
	faultNotListed     fault = "not_listed"
	faultNoExecuteRole fault = "no_execute_role"
	faultRevoked       fault = "revoked"
	faultLogseq        fault = "logseq"
	faultProgramHidden fault = "program_not_visible"
	faultInputHidden   fault = "input_not_visible"
)

var faults = map[fault]struct {
	step Step
	code Code
	text string
}{
	noFault:            {StepDone, CodeOK, ""},
	faultPER:           {StepDecode, CodeMalformed, "the PER does not decode"},
	faultUnsigned:      {StepDecode, CodeMissingSignature, "nobody signed it"},
	faultPayload:       {StepDecode, CodeMalformed, "the signed payload does not decode"},
	faultReserved:      {StepDecode, CodeMalformed, "the payload's reserved field is not zero"},
	faultInputOrder:    {StepDecode, CodeMalformed, "the payload's inputs are not strictly ascending"},
	faultSnapshot:      {StepSnapshot, CodeSnapshotMismatch, "its snapshot is not among its ancestors"},
	faultNoRoster:      {StepRoster, CodeKeyNotInDAM, "there is no roster at its snapshot"},
	faultDomain:        {StepPayload, CodeSnapshotMismatch, "it was signed for another federation"},
	faultInputs:        {StepPayload, CodeInputMismatch, "the signed inputs are not the PER's"},
	faultProgram:       {StepPayload, CodeInputMismatch, "the signed program is not the PER's"},
	faultPERID:         {StepPayload, CodeInvalidSignature, "the payload names another PER"},
	faultEncoding:      {StepSignature, CodeInvalidSignature, "the signature does not decode"},
	faultPayloadHash:   {StepSignature, CodeInvalidSignature, "the signature is for another payload"},
	faultVerify:        {StepSignature, CodeInvalidSignature, "the signature does not verify"},
	faultNotListed:     {StepAuthority, CodeKeyNotInDAM, "the signer is not on the roster"},
	faultNoExecuteRole: {StepAuthority, CodeKeyNotInDAM, "the signer lacks the execute role"},
	faultRevoked:       {StepAuthority, CodeKeyNotInDAM, "the signer has lost the execute role since the snapshot"},
	faultLogseq:        {StepVisibility, CodeSnapshotMismatch, "its logseq is not between the snapshot and the receipt"},
	faultProgramHidden: {StepVisibility, CodeInputMismatch, "the program was not on the log at its logseq"},
	faultInputHidden:   {StepVisibility, CodeInputMismatch, "an input was not on the log at its logseq"},
}

func (f fault) verdict() Verdict {
	return Verdict{Code: faults[f].code, Reason: string(f), Step: faults[f].step}
}
