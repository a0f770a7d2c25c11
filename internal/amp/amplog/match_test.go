package amplog

import (
	"math/big"
	"reflect"
	"regexp"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
)

func TestMatchIDCoversEveryTerm(t *testing.T) {
	base := Opening{A: common.Address{1}, B: common.Address{2}}
	id := base.ID("topic")
	if n, ok := new(big.Int).SetString(string(id), 10); !ok || n.BitLen() > 192 || id.Word() != common.BigToHash(n) {
		t.Errorf("%s is not a decimal number of 192 bits", id)
	}
	seen := map[amp.MatchID]bool{id: true, base.ID("other"): true}
	var vary func(v reflect.Value, o *Opening)
	vary = func(v reflect.Value, o *Opening) {
		old := reflect.New(v.Type()).Elem()
		old.Set(v)
		switch v.Kind() {
		case reflect.Struct:
			for i := range v.NumField() {
				vary(v.Field(i), o)
			}
			return
		case reflect.Array:
			v.Index(v.Len() - 1).SetUint(7)
		case reflect.Bool:
			v.SetBool(true)
		default:
			v.Set(reflect.ValueOf(7).Convert(v.Type()))
		}
		if seen[o.ID("topic")] {
			t.Errorf("a field of type %s is not in the ID", v.Type())
		}
		seen[o.ID("topic")] = true
		v.Set(old)
	}
	vary(reflect.ValueOf(&base).Elem(), &base)
	base.UUID = true
	if id := base.ID("topic"); !regexp.MustCompile(`^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$`).MatchString(string(id)) {
		t.Errorf("%s is not a UUID", id)
	}
}

func TestClaimed(t *testing.T) {
	a, b := common.Address{1}, common.Address{2}
	say := func(who common.Address, o amp.Outcome, hash byte) Said { return Said{who, o, common.Hash{hash}} }
	for name, c := range map[string]struct {
		claims   []Said
		playerA  common.Address
		basis    amp.Basis
		outcome  amp.Outcome
		disputed bool
	}{
		"none":                         {},
		"alone":                        {claims: []Said{say(a, amp.WinA, 0)}, basis: amp.Unopposed, outcome: amp.WinA},
		"agreed":                       {claims: []Said{say(a, amp.Draw, 1), say(b, amp.Draw, 1)}, basis: amp.Agreed, outcome: amp.Draw},
		"a draw with two hashes":       {claims: []Said{say(a, amp.Draw, 1), say(b, amp.Draw, 2)}, disputed: true},
		"a loss with another hash":     {claims: []Said{say(a, amp.WinA, 1), say(b, amp.WinA, 2)}, basis: amp.Conceded, outcome: amp.WinA},
		"both win":                     {claims: []Said{say(a, amp.WinA, 0), say(b, amp.WinB, 0)}, disputed: true},
		"both lose":                    {claims: []Said{say(a, amp.WinB, 0), say(b, amp.WinA, 0)}, disputed: true},
		"the least favourable counts":  {claims: []Said{say(a, amp.WinA, 0), say(a, amp.Draw, 0), say(a, amp.Cancelled, 0)}, basis: amp.Unopposed, outcome: amp.Draw},
		"giving way ends a dispute":    {claims: []Said{say(a, amp.WinA, 0), say(b, amp.WinB, 0), say(b, amp.WinA, 0)}, basis: amp.Agreed, outcome: amp.WinA},
		"the chain has swapped seats":  {claims: []Said{say(a, amp.WinA, 0)}, playerA: b, basis: amp.Conceded, outcome: amp.WinA},
		"a win cannot undo concession": {claims: []Said{say(b, amp.WinA, 0), say(b, amp.WinB, 0)}, basis: amp.Conceded, outcome: amp.WinA},
	} {
		m := &Match{Opening: Logged[Opening]{Value: Opening{A: a, B: b}}}
		for _, claim := range c.claims {
			m.Claims = append(m.Claims, Logged[Said]{Value: claim})
		}
		if vote, disputed := m.Claimed(amp.Stake{PlayerA: c.playerA}); vote.Basis != c.basis || vote.Outcome != c.outcome || disputed != c.disputed {
			t.Errorf("%s: %v, %v, disputed %v", name, vote.Basis, vote.Outcome, disputed)
		}
	}
}
