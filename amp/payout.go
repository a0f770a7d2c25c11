package amp

import (
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
)

// An Amount is a uint256 of a token's smallest unit, big-endian. As text it is decimal.
type Amount [32]byte

// AmountOf returns n, which must fit 256 unsigned bits, as an Amount.
func AmountOf(n *big.Int) Amount { return Amount(common.BigToHash(n)) }

// Int returns the amount as a number.
func (a Amount) Int() *big.Int { return new(big.Int).SetBytes(a[:]) }

func (a Amount) String() string { return a.Int().String() }

// MarshalText implements [encoding.TextMarshaler].
func (a Amount) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (a *Amount) UnmarshalText(text []byte) error {
	const maxDigits = 78
	if len(text) <= maxDigits {
		if n, ok := new(big.Int).SetString(string(text), 10); ok && n.Sign() >= 0 && n.BitLen() <= 256 {
			*a = AmountOf(n)
			return nil
		}
	}
	return fmt.Errorf("%.80q is not a decimal amount of at most 256 bits", text)
}

// A Stake is what a verifier read from the chain about a match. The zero value stands for none.
type Stake struct {
	// PlayerA is whoever created the match on chain. It need not be the player who queued first.
	PlayerA common.Address `json:"playerA"`
	A       Amount         `json:"a"`
	B       Amount         `json:"b"`
	FeeBps  uint16         `json:"feeBps"`
}

// Payouts are what the contract credits.
type Payouts struct {
	A   Amount `json:"playerA"`
	B   Amount `json:"playerB"`
	Fee Amount `json:"fee"`
}

// Payouts divides the stake as the contract does. The fee is rounded down, and so is A's half of a draw.
func (s Stake) Payouts(outcome Outcome) Payouts {
	if outcome == Cancelled {
		return Payouts{A: s.A, B: s.B}
	}
	pool := new(big.Int).Add(s.A.Int(), s.B.Int())
	fee := new(big.Int).Mul(pool, big.NewInt(int64(s.FeeBps)))
	fee.Div(fee, big.NewInt(10000))
	net, toA := pool.Sub(pool, fee), new(big.Int)
	switch outcome {
	case WinA:
		toA.Set(net)
	case Draw:
		toA.Rsh(net, 1)
	}
	return Payouts{A: AmountOf(toA), B: AmountOf(net.Sub(net, toA)), Fee: AmountOf(fee)}
}
