package amp

import (
	"bytes"
	"math"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/vectors"
)

type digestVector struct {
	MatchID                            MatchID
	Outcome                            Outcome
	TranscriptHash, Uint256, Digest    common.Hash
	ChainID                            uint64 `json:",string"`
	VerifyingContract                  common.Address
	PlayerSignature, VerifierSignature vectors.Hex
}

func (v digestVector) statement() Statement {
	return Statement{Match: v.MatchID, Outcome: v.Outcome, Transcript: v.TranscriptHash, Domain: SigningDomain{v.ChainID, v.VerifyingContract}}
}

func TestSignatureVectors(t *testing.T) {
	type wallet struct {
		PrivateKey vectors.Hex
		Address    common.Address
	}
	file := vectors.Load[struct {
		Player, Verifier  wallet
		MatchIDs, Results []digestVector
		SubmitterVariants []struct {
			Name      string
			Result    int
			Signature vectors.Hex
			Reference struct{ OK bool }
		}
	}](t, "amp/eip712.json")
	for _, v := range append(file.MatchIDs, file.Results...) {
		if v.MatchID.Word() != v.Uint256 || v.statement().Digest() != v.Digest {
			t.Errorf("match %q: word %s, digest %s", v.MatchID, v.MatchID.Word(), v.statement().Digest())
		}
	}
	for _, v := range file.Results {
		for w, want := range map[*wallet][]byte{&file.Player: v.PlayerSignature, &file.Verifier: v.VerifierSignature} {
			signed, _ := v.statement().Sign(crypto.ToECDSAUnsafe(w.PrivateKey))
			if signer, err := signed.Signer(); err != nil || signer != w.Address || !bytes.Equal(signed.Signature, want) {
				t.Errorf("match %q: signed %x as %s: %v", v.MatchID, signed.Signature, signer, err)
			}
		}
	}
	for _, v := range file.SubmitterVariants {
		s := file.Results[v.Result].statement()
		s.Signature = []byte(v.Signature)
		if signer, _ := s.Signer(); signer == file.Player.Address {
			t.Errorf("%s: taken without being normalised", v.Name)
		}
		s.Signature, _ = NormalizeSignature(v.Signature)
		if signer, _ := s.Signer(); (signer == file.Player.Address) != v.Reference.OK {
			t.Errorf("%s: recovered %s", v.Name, signer)
		}
	}
}

func TestPayoutVectors(t *testing.T) {
	file := vectors.Load[struct {
		Payouts []struct {
			Payouts
			StakeEach Amount
			FeeBps    uint16
			Outcome   Outcome
		}
	}](t, "amp/abi.json")
	for _, v := range file.Payouts {
		if got := (Stake{A: v.StakeEach, B: v.StakeEach, FeeBps: v.FeeBps}).Payouts(v.Outcome); got != v.Payouts {
			t.Errorf("%s each at %d bps, %v: %v, want %v", v.StakeEach, v.FeeBps, v.Outcome, got, v.Payouts)
		}
	}
}

func TestRatingVectors(t *testing.T) {
	type rating struct{ Rating, RD, Volatility float32 }
	file := vectors.Load[struct {
		Games []struct {
			A, B, NewA, NewB rating
			ScoreA           float64
		}
		SeriesFromNewPlayers []struct {
			A, B   rating
			ScoreA float64
		}
	}](t, "amp/rating.json")
	of := func(r rating) Rating { return Rating{r.Rating, r.RD, r.Volatility} }
	check := func(got Rating, want rating) {
		t.Helper()
		near := func(a, b float32, within float64) bool { return math.Abs(float64(a-b)) <= within }
		if !near(got.Rating, want.Rating, 2e-3) || !near(got.Deviation, want.RD, 2e-3) || !near(got.Volatility, want.Volatility, 1e-6) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
	for _, v := range file.Games {
		check(of(v.A).After(of(v.B), v.ScoreA), v.NewA)
		check(of(v.B).After(of(v.A), 1-v.ScoreA), v.NewB)
	}
	a, b := NewRating(), NewRating()
	for _, v := range file.SeriesFromNewPlayers {
		a, b = a.After(b, v.ScoreA), b.After(a, 1-v.ScoreA)
		check(a, v.A)
		check(b, v.B)
	}
}
