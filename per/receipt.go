package per

import (
	"fmt"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
)

// A Receipt is a PER with its signature, as the args of a per.receipt action hold them.
type Receipt struct {
	PER       []byte `json:"per"`
	Payload   []byte `json:"payload"`
	Signature []byte `json:"signature"` // empty if the receipt is unsigned
}

// A Record is a receipt on a log. What validation did not get far enough to establish is zero.
type Record struct {
	Entry    gossiplog.ID   `json:"entry"`
	Author   common.Address `json:"author"` // who carried it, which need not be who signed it
	Verdict  Verdict        `json:"verdict"`
	ID       ArtifactID     `json:"id"` // the PER's
	PER      PER            `json:"per,omitzero"`
	Snapshot gossiplog.ID   `json:"snapshot,omitzero"`
	Logseq   uint64         `json:"logseq,omitzero"`
	Signer   PublicKey      `json:"signer,omitzero"` // set only if the signature verified
	Receipt  Receipt        `json:"-"`
}

// A Review is all that one node can say about a receipt.
type Review struct {
	Record
	// Status is that of the verdict. Stands is set if the receipt is authoritative, and no later roster voids it or
	// its snapshot.
	Status string `json:"status"`
	Stands bool   `json:"stands"`
	// Rerun is the PER that running the program again gave, if that was asked for.
	Rerun *PER `json:"rerun,omitempty"`
}

// Err says why the receipt cannot be relied on, or is nil if it can.
func (r *Review) Err() error {
	switch {
	case r.Rerun != nil && r.Rerun.ID() != r.ID:
		return &MismatchError{Claimed: r.PER, Got: *r.Rerun}
	case !r.Verdict.Authoritative():
		return fmt.Errorf("receipt %s is %v", r.Entry, r.Verdict)
	case !r.Stands:
		return fmt.Errorf("receipt %s has lost its standing: it was written on old parents, and a later roster would not allow it", r.Entry)
	}
	return nil
}

// A MismatchError is evidence against whoever signed the claimed PER. It leaves their receipt's
// [Verdict] as it was.
type MismatchError struct{ Claimed, Got PER }

func (e *MismatchError) Error() string {
	return fmt.Sprintf("%s: the receipt claims %v with outputs %v, and running it again gave %v with outputs %v",
		CodeRerunMismatch, e.Claimed.Status, e.Claimed.Outputs, e.Got.Status, e.Got.Outputs)
}
