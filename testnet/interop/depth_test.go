//go:build interop

package interop

import (
	"fmt"
	"testing"

	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/node"
)

func TestNestingOnBothSidesOfTheLimit(t *testing.T) {
	t.Parallel()
	g, js := startGo(t, node.Config{}), startJS(t, "--listen", anyPort)
	var deepest any = 0
	for range dagcbor.MaxDepth {
		deepest = map[string]any{"a": deepest}
	}
	_, err := g.Append(t.Context(), deepest)
	check(t, err)
	js.do(fmt.Sprint("nest ", dagcbor.MaxDepth), "appended")
	check(t, g.Node().Connect(limited(t), js.Addrs...))
	converge(t, 2, g, js)

	js.do(fmt.Sprint("nest ", dagcbor.MaxDepth+1), "appended")
	late := startGo(t, node.Config{})
	check(t, late.Node().Connect(limited(t), js.Addrs...))
	until(t, func() string {
		if s := late.Status(); s.Stuck == nil || s.Stuck.Rule != "entry.encoding" || s.Entries != 2 {
			return fmt.Sprintf("the status is %+v, want two entries and to be stuck on the third", s)
		}
		return ""
	})
}
