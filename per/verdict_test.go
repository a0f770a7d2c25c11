package per

import (
	"testing"

	"github.com/canvasd/canvasd/internal/vectors"
)

func TestEveryReasonHasAVector(t *testing.T) {
	file := vectors.Load[struct {
		Cases []struct {
			Expect struct{ Status, Code, Reason string }
		}
	}](t, "per/validation.json")
	seen := map[string]bool{}
	for _, v := range file.Cases {
		seen[v.Expect.Reason] = true
		if got := VerdictFor(v.Expect.Reason); got.Status() != v.Expect.Status || string(got.Code) != v.Expect.Code {
			t.Errorf("got %v, want %v", got, v.Expect)
		}
	}
	for reason := range faults {
		if !seen[reason] {
			t.Errorf("no vector gives the reason %q", reason)
		}
	}
	if got := VerdictFor("unheard of"); got.Status() != "rejected" {
		t.Errorf("an unknown reason is %v", got)
	}
}
