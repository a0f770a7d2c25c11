// Package extra holds what canvasd tells a game client beyond what AMP does. It travels as JSON, in fields that
// AMP leaves empty and its SDKs do not read.
package extra

import (
	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
)

// Terms are an assignment's gameConfig.customRules.
type Terms struct {
	Seat      amp.Seat          `json:"seat"`
	Domain    amp.SigningDomain `json:"domain"`
	Verifiers []common.Address  `json:"verifiers"` // any one of whom may countersign
}

// A Verdict is the metadata of a settled outcome.
type Verdict = amp.Attestation
