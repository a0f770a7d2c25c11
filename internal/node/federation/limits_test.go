package federation_test

import (
	"testing"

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
