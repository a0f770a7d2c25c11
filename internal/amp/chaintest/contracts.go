package chaintest

import (
	"bytes"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chain"
)

// A Game is a registered game.
type Game struct {
	RealTime  bool
	Verifiers []common.Address
}

// A Match is a match in the registry.
type Match struct {
	Game    amp.GameID
	A, B    common.Address
	State   chain.State
	Outcome amp.Outcome
	// Credits counts how often the stakes have been paid out or refunded.
	Credits int

	created    uint64
	transcript common.Hash
}

// A State is the contracts and accounts after a block.
type State struct {
	Games    map[amp.GameID]Game
	Matches  map[common.Hash]Match
	Balances map[common.Address]*big.Int
	// Revert, if set, is the error with which every result is refused, such as "EnforcedPause".
	Revert string

	nonces map[common.Address]uint64
	time   uint64
	logs   []types.Log
}

// Stake has two players create and join a match. With a zero B it stays open.
func (s *State) Stake(id amp.MatchID, game amp.GameID, a, b common.Address) {
	m := Match{Game: game, A: a, B: b, State: chain.StateReady, created: s.time}
	if b == (common.Address{}) {
		m.State = chain.StateOpen
	}
	s.Matches[id.Word()] = m
	s.emit("MatchJoined(uint256,address)", id.Word())
}

// Pay settles a match with no signature, as the players of a real-time game do.
func (s *State) Pay(id amp.MatchID, outcome amp.Outcome) { s.pay(id.Word(), outcome, common.Hash{}) }

func (s *State) pay(id common.Hash, outcome amp.Outcome, transcript common.Hash) {
	m := s.Matches[id]
	m.State, m.Outcome, m.transcript, m.Credits = chain.StateSettled, outcome, transcript, m.Credits+1
	s.Matches[id] = m
	s.emit("MatchSettled(uint256,uint8,uint256)", id)
}

func (s *State) emit(event string, match common.Hash) {
	s.logs = append(s.logs, types.Log{Topics: []common.Hash{crypto.Keccak256Hash([]byte(event)), match}})
}

func (s *State) balance(account common.Address) *big.Int {
	if balance := s.Balances[account]; balance != nil {
		return balance
	}
	return new(big.Int)
}

// A revertError is a JSON-RPC error with a contract's own.
type revertError string

func (revertError) Error() string  { return "execution reverted" }
func (revertError) ErrorCode() int { return 3 }
func (e revertError) ErrorData() any {
	return hexutil.Encode(crypto.Keccak256([]byte(e + "()"))[:4])
}

func number(n uint64) common.Hash { return common.BigToHash(new(big.Int).SetUint64(n)) }

func address(a common.Address) common.Hash { return common.BytesToHash(a[:]) }

func truth(b bool) common.Hash {
	if b {
		return number(1)
	}
	return common.Hash{}
}

// run does a call. It lays out words by hand, so as to share no mistake with the client.
func (s *State) run(to common.Address, data []byte) ([]common.Hash, error) {
	is := func(contract common.Address, function string) bool {
		return to == contract && bytes.HasPrefix(data, crypto.Keccak256([]byte(function))[:4])
	}
	arg := func(i int) common.Hash { return common.Hash(data[4+32*i:]) }
	switch {
	case is(Domain().Contract, "registry()"):
		return []common.Hash{address(Registry())}, nil
	case is(Registry(), "settlement()"):
		return []common.Hash{address(Domain().Contract)}, nil
	case is(Domain().Contract, "domainSeparator()"):
		return []common.Hash{Domain().Separator()}, nil
	case is(Domain().Contract, "protocolFeeBps()"):
		return []common.Hash{number(FeeBps)}, nil
	case is(Domain().Contract, "settlements(uint256)"):
		return []common.Hash{arg(0), number(uint64(s.Matches[arg(0)].Outcome)), s.Matches[arg(0)].transcript, {}}, nil
	case is(Registry(), "matches(uint256)"):
		m := s.Matches[arg(0)]
		return []common.Hash{number(uint64(m.Game)), address(m.A), number(uint64(m.State)), address(m.B), number(m.created), number(Stake), number(Stake)}, nil
	case is(Registry(), "games(uint256)"):
		if game, ok := s.Games[amp.GameID(arg(0).Big().Uint64())]; ok {
			return []common.Hash{address(Admin()), truth(game.RealTime), {}, {}, {}, number(uint64(Timeout.Seconds()))}, nil
		}
		return make([]common.Hash, 6), nil
	case is(Registry(), "isVerifier(uint256,address)"):
		return []common.Hash{truth(slices.Contains(s.Games[amp.GameID(arg(0).Big().Uint64())].Verifiers, common.BytesToAddress(arg(1).Bytes())))}, nil
	case is(Registry(), "expireMatch(uint256)"):
		return nil, s.expire(arg(0))
	case is(Domain().Contract, "submitAsyncResult(uint256,(uint256,uint8,bytes32,bytes))"):
		return nil, s.submit(amp.Statement{
			Match: amp.MatchID(arg(0).Big().String()), Outcome: amp.Outcome(arg(3)[31]), Transcript: arg(4),
			Domain: Domain(), Signature: data[4+32*7:][:65],
		})
	}
	return nil, nil
}

func (s *State) expire(id common.Hash) error {
	m := s.Matches[id]
	switch {
	case m.State > chain.StateReady:
		return revertError("MatchNotExpirable")
	case s.time < m.created+uint64(Timeout.Seconds()):
		return revertError("NotExpiredYet")
	}
	m.State, m.Credits = chain.StateExpired, m.Credits+1
	s.Matches[id] = m
	s.emit("MatchExpired(uint256)", id)
	return nil
}

func (s *State) submit(result amp.Statement) error {
	m := s.Matches[result.Match.Word()]
	switch signer, _ := result.Signer(); {
	case s.Revert != "":
		return revertError(s.Revert)
	case s.Games[m.Game].RealTime:
		return revertError("WrongMode")
	case m.State != chain.StateReady:
		return revertError("MatchNotSettlable")
	case !slices.Contains(s.Games[m.Game].Verifiers, signer):
		return revertError("InvalidVerifierSignature")
	}
	s.pay(result.Match.Word(), result.Outcome, result.Transcript)
	return nil
}
