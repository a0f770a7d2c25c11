//go:build interop

package devchain

import (
	"bytes"
	"math/big"
	"strconv"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/vectors"
)

type abiVectors struct {
	Selectors, Topics map[string]map[string]vectors.Hex
	Errors            map[string]vectors.Hex
	Logs              []struct {
		Contract, Event string
		Data            vectors.Hex
		Topics          []common.Hash
	}
	Payouts []struct {
		StakeEach amp.Amount
		FeeBps    uint16
		Outcome   amp.Outcome
		amp.Payouts
	}
}

func TestTheContractsHaveAMPsInterface(t *testing.T) {
	a, file := startAnvil(t), vectors.Load[abiVectors](t, "amp/abi.json")
	contracts := map[string]abi.ABI{"AMPRegistry": a.registry.abi, "AMPSettlement": a.settlement.abi}
	expect := func(known map[string]vectors.Hex, signature string, id []byte) {
		if !bytes.Equal(known[signature], id) {
			t.Errorf("AMP has no %s", signature)
		}
	}
	for name, ours := range contracts {
		for _, method := range ours.Methods {
			expect(file.Selectors[name], method.Sig, method.ID)
		}
		for _, event := range ours.Events {
			expect(file.Topics[name], event.Sig, event.ID[:])
		}
		for _, known := range ours.Errors {
			expect(file.Errors, known.Sig, known.ID[:4])
		}
	}
	for _, log := range file.Logs {
		ours := contracts[log.Contract]
		event, err := ours.EventByID(log.Topics[0])
		if check(t, err); 32*len(event.Inputs.NonIndexed()) != len(log.Data) {
			t.Errorf("%s indexes other fields", log.Event)
		}
	}
}

func TestTheContractsPayAsAMPsDo(t *testing.T) {
	a, file := startAnvil(t), vectors.Load[abiVectors](t, "amp/abi.json")
	verifier, playerA, playerB := a.wallet(), a.wallet(), a.wallet()
	game, err := a.Register(a.ctx, amp.AsyncVerifier, common.Address{}, addressOf(verifier))
	if check(t, err); len(file.Payouts) == 0 {
		t.Fatal("no vectors")
	}
	for i, want := range file.Payouts {
		result, err := amp.Statement{Match: amp.MatchID(strconv.Itoa(i)), Outcome: want.Outcome, Domain: a.Client.Domain()}.Sign(verifier)
		check(t, err)
		_, err = a.Client.Send(a.ctx, a.owner, a.settlement.call("updateProtocolFeeBps", want.FeeBps))
		check(t, err)
		check(t, a.Stake(a.ctx, game, result.Match, want.StakeEach.Int(), playerA, playerB))
		_, err = a.Client.Send(a.ctx, verifier, a.Client.SubmitResult(result.Match.Word(), result.Outcome, result.Transcript, result.Signature))
		check(t, err)
		withdrawn := func(amount *big.Int, err error) amp.Amount {
			check(t, err)
			return amp.AmountOf(amount)
		}
		got := amp.Payouts{A: withdrawn(a.Withdraw(a.ctx, playerA)), B: withdrawn(a.Withdraw(a.ctx, playerB)), Fee: withdrawn(a.Withdraw(a.ctx, a.owner))}
		if got != want.Payouts {
			t.Errorf("%+v paid %+v", want, got)
		}
	}
}
