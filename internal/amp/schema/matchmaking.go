package schema

import "github.com/canvasd/canvasd/internal/amp/capnp"

// Times are nanoseconds since 1970 unless their name ends in Ms. A string that is Data on the
// wire, such as an ID, holds whatever bytes the peer sent.

// A Challenge is the text that a wallet signs to log in.
type Challenge struct {
	Challenge []byte
	ExpiresAt uint64
}

func (*Challenge) size() capnp.Size { return size(1, 1) }

func (m *Challenge) fields(c *codec) {
	data(c, 0, &m.Challenge)
	number(c, 0, &m.ExpiresAt)
}

// A Login answers a [Challenge].
type Login struct {
	GameID           uint64
	Signature        []byte // EIP-191, of the payload
	ChallengePayload []byte
}

func (*Login) size() capnp.Size { return size(1, 2) }

func (l *Login) fields(c *codec) {
	number(c, 0, &l.GameID)
	data(c, 0, &l.Signature)
	data(c, 1, &l.ChallengePayload)
}

// A MatchRequest is a ticket for the queue. SDKs leave most of it empty.
type MatchRequest struct {
	GameID         string // free-form, and unrelated to the login's
	RulesType      string
	Stake          PaymentInfo
	PlayerInfo     PlayerInfo
	OptionalConfig []byte
	RuleSetID      string
	MatchType      MatchType
	QueuePriority  uint8
	CreationTime   uint64
	TimeoutMs      uint64 // 0 means no limit
}

func (*MatchRequest) size() capnp.Size { return size(3, 6) }

func (m *MatchRequest) fields(c *codec) {
	data(c, 0, &m.GameID)
	text(c, 1, &m.RulesType)
	nested(c, 2, &m.Stake)
	nested(c, 3, &m.PlayerInfo)
	data(c, 4, &m.OptionalConfig)
	data(c, 5, &m.RuleSetID)
	number(c, 0, &m.MatchType)
	number(c, 2, &m.QueuePriority)
	number(c, 8, &m.CreationTime)
	number(c, 16, &m.TimeoutMs)
}

// PaymentInfo is the stake that a player offers. Nothing vouches for it.
type PaymentInfo struct {
	PayerWallet []byte
	FeeToken    []byte
	AuthSpend   uint64
}

func (*PaymentInfo) size() capnp.Size { return size(1, 2) }

func (p *PaymentInfo) fields(c *codec) {
	data(c, 0, &p.PayerWallet)
	data(c, 1, &p.FeeToken)
	number(c, 0, &p.AuthSpend)
}

// PlayerInfo describes a player. In a request it is only the player's word.
type PlayerInfo struct {
	PlayerID       string
	DisplayName    string
	PlayerWallet   []byte
	Elo            Elo
	Region         Region
	ProfileID      []byte
	TeamID         []byte
	LoadoutID      []byte
	MMRRating      float32
	MMRUncertainty float32
	IsReady        bool
	Preferences    []byte
}

func (*PlayerInfo) size() capnp.Size { return size(2, 7) }

func (p *PlayerInfo) fields(c *codec) {
	data(c, 0, &p.PlayerID)
	text(c, 1, &p.DisplayName)
	data(c, 2, &p.PlayerWallet)
	number(c, 0, &p.Elo)
	number(c, 2, &p.Region)
	data(c, 3, &p.ProfileID)
	data(c, 4, &p.TeamID)
	data(c, 5, &p.LoadoutID)
	float(c, 4, &p.MMRRating)
	float(c, 8, &p.MMRUncertainty)
	flag(c, 12, &p.IsReady)
	data(c, 6, &p.Preferences)
}

// A MatchAssignment tells a player of their match.
type MatchAssignment struct {
	MatchID          string
	Opponents        []PlayerInfo // at most 64
	GameConfig       MatchConfig
	AssignedVerifier []byte
	ServerAddress    string
	ServerPort       uint16
	ConnectionToken  []byte
	Region           Region
	RuleSetID        string
	MatchQuality     float32
	AssignmentTime   uint64
}

func (*MatchAssignment) size() capnp.Size { return size(2, 7) }

func (m *MatchAssignment) fields(c *codec) {
	data(c, 0, &m.MatchID)
	players(c, 1, &m.Opponents)
	nested(c, 2, &m.GameConfig)
	data(c, 3, &m.AssignedVerifier)
	text(c, 4, &m.ServerAddress)
	number(c, 0, &m.ServerPort)
	data(c, 5, &m.ConnectionToken)
	number(c, 2, &m.Region)
	data(c, 6, &m.RuleSetID)
	float(c, 4, &m.MatchQuality)
	number(c, 8, &m.AssignmentTime)
}

// A MatchConfig holds the terms of a match.
type MatchConfig struct {
	GameID      string
	MaxPlayers  uint8
	TimeLimitMs uint64
	CustomRules []byte
}

func (*MatchConfig) size() capnp.Size { return size(2, 2) }

func (m *MatchConfig) fields(c *codec) {
	data(c, 0, &m.GameID)
	number(c, 0, &m.MaxPlayers)
	number(c, 8, &m.TimeLimitMs)
	data(c, 1, &m.CustomRules)
}
