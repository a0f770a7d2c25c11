package pool

import (
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/matchmaker"
)

// maxFrame is the longest line on a link.
const maxFrame = 8 << 10

// A message is one line of JSON with at most one field. An empty one shows that its sender is alive, and one with
// an unknown field counts as empty.
type message struct {
	// Hello starts each direction of a link: the wallet's signature of [helloText].
	Hello hexutil.Bytes `json:"hello,omitempty"`
	// Meet tells where another verifier can be dialled.
	Meet *peer.AddrInfo `json:"meet,omitempty"`

	// From a ticket's holder to its bucket's owner.
	Offer    *offer   `json:"offer,omitempty"`
	Withdraw ticketID `json:"withdraw,omitempty"`
	Confirm  *booking `json:"confirm,omitempty"`
	Decline  *booking `json:"decline,omitempty"`

	// From an owner to a holder.
	Propose *booking `json:"propose,omitempty"`
	Release *booking `json:"release,omitempty"` // no match was opened, nor will be
	Opened  *opened  `json:"opened,omitempty"`

	// Between any two.
	Queued *queued               `json:"queued,omitempty"`
	Left   *matchmaker.Departure `json:"left,omitempty"`
	Await  *gossiplog.ID         `json:"await,omitempty"` // asks for Stored
	Stored *gossiplog.ID         `json:"stored,omitempty"`
}

// A ticketID is a holder's number for a ticket, and a pairingID an owner's for a pairing. Both count from 1.
type (
	ticketID  uint64
	pairingID uint64
)

// An offer puts a ticket in its bucket's queue. Clients' names are bytes, as they need not be UTF-8.
type offer struct {
	Ticket  ticketID       `json:"ticket"`
	Game    amp.GameID     `json:"game"`
	Name    []byte         `json:"name"`
	Ruleset []byte         `json:"ruleset"`
	Player  common.Address `json:"player"`
	Rating  float32        `json:"rating"`
	Region  string         `json:"region"`
	Waited  time.Duration  `json:"waited"` // so that clocks need not agree
}

func (o *offer) request() matchmaker.Request {
	return matchmaker.Request{
		Bucket: matchmaker.Bucket{Game: o.Game, Name: string(o.Name), Ruleset: string(o.Ruleset)},
		Player: o.Player, Region: o.Region,
	}
}

// A booking is one ticket's part in one pairing.
type booking struct {
	Ticket  ticketID  `json:"ticket"`
	Pairing pairingID `json:"pairing"`
}

// opened ends a pairing that both holders confirmed, with a match or else a failure.
type opened struct {
	booking
	Match   amp.MatchID  `json:"matchId,omitempty"`
	Entry   gossiplog.ID `json:"entry,omitzero"`
	Quality float32      `json:"quality,omitempty"`
	Failure string       `json:"failure,omitempty"`
}

// queued ends any earlier ticket of the player's, whatever its bucket.
type queued struct {
	Player common.Address `json:"player"`
	At     time.Time      `json:"at"`
}
