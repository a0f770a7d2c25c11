//go:build interop

package devchain

import (
	"bufio"
	"context"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/internal/doctest"
)

// A block of the kind "sh anvil" starts anvil in the background, here on a free port, and then uses it.
func TestTheManualsCommandsThatNeedAnvil(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	var url string
	for _, page := range doctest.Pages(t, "../..") {
		for _, block := range page.Blocks {
			if block.Kind != "sh anvil" {
				continue
			}
			for _, command := range block.Commands() {
				words := strings.Fields(strings.ReplaceAll(strings.TrimSuffix(command.Line, "&"), "http://127.0.0.1:8545", url))
				if words[0] == "anvil" {
					url = serveAnvil(t, words[1:])
					continue
				}
				cmd := exec.CommandContext(ctx, words[0], words[1:]...)
				cmd.Dir = t.TempDir()
				if out, err := cmd.CombinedOutput(); err != nil {
					t.Fatalf("%s: %s: %v\n%s", block.Place, command.Line, err, out)
				}
			}
		}
	}
	if url == "" {
		t.Error("no block starts anvil")
	}
}

func serveAnvil(t *testing.T, flags []string) (url string) {
	cmd := exec.CommandContext(t.Context(), os.Getenv("ANVIL"), append(flags, "--host", "127.0.0.1", "--port", "0")...)
	out, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test kills it
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if address, ok := strings.CutPrefix(lines.Text(), "Listening on "); ok {
			go io.Copy(io.Discard, out) //nolint:errcheck // it ends with anvil
			return "http://" + address
		}
	}
	t.Fatal("anvil ended before it listened")
	return ""
}
