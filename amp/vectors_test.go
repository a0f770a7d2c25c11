package amp

import (
	"bytes"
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
