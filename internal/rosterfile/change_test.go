package rosterfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/per"
)

func TestTheRolesThatAChangeGives(t *testing.T) {
	key := func(name string) per.PublicKey { return fedtest.Named(name).Principal().Key }
	a, b, c, d := key("a"), key("b"), key("c"), key("d")
	ed := per.Ed25519Signer([32]byte{1}).PublicKey()
	label := strings.NewReplacer(a.String(), "a", b.String(), "b", c.String(), "c", d.String(), "d", "execute produce", "verifier")
	domain, _ := perlog.NewDomain("league", fedtest.Named("root").Address)
	old := domain.Draft(per.Policy{}, federation.Publisher(a), federation.Verifier(b))
	type keys = []per.PublicKey

	for want, change := range map[string]Change{
		"[{a [verifier publish]} {b [verifier]} {c [verifier]}]": {Add: keys{c, a}},
		"[{b [verifier]} {c [verifier publish]}]":                {Add: keys{c}, Remove: []string{a.String()}},
		"[{a [verifier publish]} {c [verifier]}]":                {Add: keys{c}, Remove: []string{b.String()}},
		"[{b [verifier publish]}]":                               {Add: keys{b}, Remove: []string{a.String()}},
		"[{c [verifier]} {d [verifier publish]}]":                {Add: keys{c, d}, Remove: []string{b.String(), a.String()}},
		"[{a [verifier publish]} {c [audit]}]":                   {Add: keys{c}, Remove: []string{b.String()}, Roles: []per.Role{per.Audit}},
		"the roster says that already":                           {Add: keys{a}},
		"it is not clear which key takes whose roles":            {Add: keys{c, d}, Remove: []string{a.String()}},
		"that would leave no publisher":                          {Remove: []string{a.String()}},
		"would leave no publisher":                               {Add: keys{a}, Roles: []per.Role{per.Execute, per.Produce}},
		"leave no publisher":                                     {Add: keys{ed}, Remove: []string{a.String()}},
	} {
		next, err := change.Apply(old)
		got := fmt.Sprint(err)
		if err == nil {
			got = label.Replace(fmt.Sprint(next.Principals))
		}
		if !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
