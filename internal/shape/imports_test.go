package shape

import (
	"slices"
	"strings"
	"testing"
)

// rows is the order of docs/architecture.md: a package imports only from its own row and those before it. A row holds
// the folders named, and all beneath them.
var rows = [][]string{
	{
		"internal/cors", "internal/dagcbor", "internal/didkey", "internal/doctest", "internal/durable", "internal/edsig",
		"internal/ethsig", "internal/keyfile", "internal/remote", "internal/shape", "internal/tasks", "internal/textfile",
		"internal/vectors", "internal/control", "internal/scaling",
	},
	{"signers"},
	{"gossiplog", "internal/stored", "internal/logfile"},
	{"session", "internal/session"},
	{"per", "internal/per"},
	{"amp", "internal/amp", "internal/devchain"},
	{"node", "internal/node", "internal/rosterfile", "internal/config", "internal/daemon"},
	{"testnet", "internal/cluster", "internal/story"},
	{"cmd", "examples"},
}

func rowOf(path string) int {
	return slices.IndexFunc(rows, func(folders []string) bool {
		return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(path+"/", folder+"/") })
	})
}

func TestImportsRunOneWay(t *testing.T) {
	for _, p := range list(t) {
		row := rowOf(p.path())
		if row < 0 {
			t.Errorf("%s is in no row", p.path())
			continue
		}
		for _, imported := range p.Imports {
			path, ours := strings.CutPrefix(imported, module)
			if ours && rowOf(path) > row {
				t.Errorf("%s imports %s, which is in a later row", p.path(), path)
			}
			if strings.HasPrefix(imported, "github.com/libp2p/") && row < rowOf("node") {
				t.Errorf("%s imports %s: libp2p belongs to node", p.path(), imported)
			}
			if ours && isInternal(path) && strings.HasPrefix(p.path(), "examples/") {
				t.Errorf("%s imports %s, which a reader's own module cannot", p.path(), path)
			}
		}
	}
}
