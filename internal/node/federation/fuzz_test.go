package federation_test

import (
	"errors"
	"testing"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/per"
)

func TestAnActionCarriesUpToItsLimitOfItems(t *testing.T) {
	fed := fedtest.New(t, 1, per.Policy{})
	openings := make([]amplog.Opening, amplog.MaxItems+1)
	for i := range openings {
		openings[i] = fed.Opening(0, fedtest.Named("a"), fedtest.Named("b"))
	}
	fed.Refuses("amp.args", fed.Verifiers[0], amplog.ActionMatch, openings)
	fed.Must(fed.Verifiers[0], amplog.ActionMatch, openings[1:])
}

// FuzzActions reaches the parsers of a federation's actions. The rules leave an entry's own signature to the log.
func FuzzActions(f *testing.F) {
	fed, a, b := fedtest.New(f, 1, per.Policy{}), fedtest.Named("a"), fedtest.Named("b")
	verifier, m := fed.Verifiers[0], fed.Open(0, a, b)
	fed.Claim(m, amp.WinA, a, b)
	fed.Vote(m, amp.Cancelled, amp.Expired, verifier)
	fed.Must(verifier, amplog.ActionResult, fed.Result(verifier, m, amplog.Vote{Outcome: amp.Cancelled}))
	if _, err := fed.Writer(verifier).Put(f.Context(), per.Data([]byte("data"))); err != nil {
		f.Fatal(err)
	}
	for entry, err := range fed.Log.Entries(gossiplog.Range{}) {
		if err != nil {
			f.Fatal(err)
		}
		f.Add(entry.Tuple)
	}
	f.Fuzz(func(t *testing.T, tuple []byte) {
		entry, err := gossiplog.Decode(tuple)
		if err != nil {
			return
		}
		if admit, err := fed.Rules.Check(entry); (admit == nil) == (err == nil) || err != nil && !errors.Is(err, gossiplog.ErrInvalid) {
			t.Errorf("Check gave neither an admission nor a refusal: %v", err)
		}
	})
}
