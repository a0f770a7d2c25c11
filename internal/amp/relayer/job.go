package relayer

import (
	"fmt"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/canvasd/canvasd/amp"
)

// A Status is how far a job has got.
type Status string

// The statuses. Confirmed is final, and DeadLettered is until an operator retries the job or another result comes.
const (
	Queued       Status = "queued"
	InFlight     Status = "inFlight"
	Confirmed    Status = "confirmed"
	DeadLettered Status = "deadLettered"
)

// A Job is the work of ending one match on chain.
type Job struct {
	// Match is the ID's uint256: see [amp.MatchID.Word].
	Match common.Hash `json:"match"`
	// Outcome, Transcript and Signature are the result to send. A job without one expires the match.
	Outcome    amp.Outcome   `json:"outcome,omitzero"`
	Transcript common.Hash   `json:"transcriptHash,omitzero"`
	Signature  hexutil.Bytes `json:"signature,omitempty"`

	Status Status `json:"status"`
	// Transaction is the latest that was sent, and in the end the one that ended the match, whoever sent it.
	Transaction common.Hash `json:"transaction,omitzero"`
	// Retries counts the reverts without a known cause.
	Retries int `json:"retries"`
	// Reason says why the job waits, or is dead.
	Reason  string    `json:"reason,omitempty"`
	Queued  time.Time `json:"queued,omitzero"`
	Updated time.Time `json:"updated"`

	waits  int // since it was last sent
	due    time.Time
	wallet *wallet // that would send it, once that is known
}

// A jobID names a job: a match can have one of each kind.
type jobID string

func resultID(match common.Hash) jobID { return jobID(fmt.Sprintf("result-%x", match)) }
func expiryID(match common.Hash) jobID { return jobID(fmt.Sprintf("expiry-%x", match)) }

func (j Job) expires() bool { return j.Outcome == 0 }

func (j Job) id() jobID {
	if j.expires() {
		return expiryID(j.Match)
	}
	return resultID(j.Match)
}

func (j Job) finished() bool { return j.Status == Confirmed || j.Status == DeadLettered }
