package relayer

import (
	"crypto/ecdsa"
	"crypto/hkdf"
	"encoding/binary"
	"fmt"
	"hash"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"golang.org/x/crypto/sha3"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/chain"
)

// GameKey derives a game's wallet from the master key, as AMP's relayer does, so that funds carry over from it.
func GameKey(master *ecdsa.PrivateKey, game amp.GameID) (*ecdsa.PrivateKey, error) {
	info := binary.BigEndian.AppendUint64([]byte("settlement\x00"), uint64(game))
	secret, err := hkdf.Key[hash.Hash](sha3.NewLegacyKeccak256, crypto.FromECDSA(master), []byte("AMP-custodial-v1"), string(info), 32)
	if err != nil {
		return nil, err
	}
	return crypto.ToECDSA(secret)
}

// A wallet is one key, with the nonces that it has used and the chain has not confirmed.
type wallet struct {
	key     *ecdsa.PrivateKey
	address common.Address
	game    *amp.GameID // nil for the master
	slots   []slot      // by nonce
}

// A slot is one nonce. A replacement changes only the fees, so whichever version is mined does the same.
type slot struct {
	Game *amp.GameID `json:"game,omitempty"`
	// Job is empty for a top-up, and for a transaction that only fills a gap.
	Job      jobID              `json:"job,omitempty"`
	Latest   *types.Transaction `json:"latest"`
	Replaced []common.Hash      `json:"replaced,omitempty"`
	Signed   time.Time          `json:"signed"`
}

func (s slot) nonce() uint64 { return s.Latest.Nonce() }

func (w *wallet) slotKey(nonce uint64) string {
	return fmt.Sprintf("%s%x/%016x", slotPrefix, w.address, nonce)
}

// unmined returns how many slots are at or past the chain's count, and the most that they can cost.
func (w *wallet) unmined(count uint64) (n int, cost *big.Int) {
	cost = new(big.Int)
	for _, s := range w.slots {
		if s.nonce() >= count {
			n++
			cost.Add(cost, s.Latest.Cost())
		}
	}
	return n, cost
}

func lesser(a, b *big.Int) *big.Int {
	if a.Cmp(b) < 0 {
		return a
	}
	return b
}

func greater(a, b *big.Int) *big.Int {
	if a.Cmp(b) > 0 {
		return a
	}
	return b
}

func capped(fees chain.Fees, limit *big.Int) chain.Fees {
	return chain.Fees{Cap: lesser(fees.Cap, limit), Tip: lesser(fees.Tip, limit)}
}

// replacement returns the market's fees, raised to what a node takes in place of the old ones. It is not ok if the
// limit leaves no room for that.
func replacement(old, market chain.Fees, bump int, limit *big.Int) (_ chain.Fees, ok bool) {
	raise := func(fee *big.Int) *big.Int {
		raised := new(big.Int).Mul(fee, big.NewInt(int64(100+bump)))
		return raised.Add(raised.Div(raised, big.NewInt(100)), common.Big1)
	}
	least := chain.Fees{Cap: raise(old.Cap), Tip: raise(old.Tip)}
	if least.Cap.Cmp(limit) > 0 {
		return old, false
	}
	return capped(chain.Fees{Cap: greater(market.Cap, least.Cap), Tip: greater(market.Tip, least.Tip)}, limit), true
}
