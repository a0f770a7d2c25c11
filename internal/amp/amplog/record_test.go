package amplog

import (
	"math/rand"
	"reflect"
	"testing"
	"testing/quick"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
)

// wantKept fills every field at random, so it fails for a new one that the coder leaves out. Admitted sets what
// admission would insist on.
func wantKept[T any](t *testing.T, admitted func(*T)) {
	t.Helper()
	const match = amp.MatchID("7")
	random := rand.New(rand.NewSource(1))
	for range 50 {
		value, _ := quick.Value(reflect.TypeFor[T](), random)
		want := Logged[T]{Author: common.Address{1}, Time: amp.Millis(random.Int63() - 1<<62), roster: random.Uint64(), Value: value.Interface().(T)}
		admitted(&want.Value)
		written := coder{match: match}
		code(&written, &want)
		for size := range len(written.data) + 1 {
			var got Logged[T]
			read := coder{reads: true, data: written.data[:size], match: match}
			code(&read, &got)
			if whole := size == len(written.data); read.failed == whole || whole && !reflect.DeepEqual(got, want) {
				t.Fatalf("%d of %d bytes: failed is %v, with\n%+v, want\n%+v", size, len(written.data), read.failed, got, want)
			}
		}
	}
}

func TestMarksKeepEveryFieldAndShowWhenCutShort(t *testing.T) {
	signature := make([]byte, crypto.SignatureLength)
	signature[3] = 3
	wantKept(t, func(*Opening) {})
	wantKept(t, func(*Said) {})
	wantKept(t, func(*amp.Outcome) {})
	wantKept(t, func(v *CastVote) { v.Basis = amp.Replayed })
	wantKept(t, func(v *CastVote) {
		*v = CastVote{Vote: Vote{Outcome: v.Outcome, Basis: amp.Agreed, Transcript: v.Transcript}}
	})
	wantKept(t, func(a *amp.Attestation) { a.Basis, a.Standing, a.Signature = amp.Ruled, "", signature })
	wantKept(t, func(a *amp.Attestation) {
		a.Basis, a.Standing, a.Signature, a.Stake, a.Payouts = amp.Agreed, "", signature, amp.Stake{}, amp.Payouts{}
	})
}
