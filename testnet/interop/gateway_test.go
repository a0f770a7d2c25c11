//go:build interop

package interop

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/cluster"
	"github.com/canvasd/canvasd/internal/node/gateway"
)

func TestTheEthersExampleWritesThroughTheGateway(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	fed := cluster.New(t, cluster.Config{Nodes: 2})
	source, readErr := os.ReadFile("../../examples/wallet/wallet.mjs")
	// Read from standard input, it finds ethers in the working directory.
	example := exec.CommandContext(ctx, "node", "--input-type=module", "-", fed.Node(0).API+gateway.Path, fed.Topic())
	example.Dir, example.Stdin, example.Stderr = os.Getenv("JSPEER_MODULES"), bytes.NewReader(source), t.Output()
	output, runErr := example.Output()
	var printed struct {
		Caller  common.Address
		EntryID gossiplog.ID
	}
	peer := fed.Node(1).Member
	if err := errors.Join(readErr, runErr, json.Unmarshal(output, &printed)); err != nil {
		t.Fatal(err)
	}
	if err := peer.Topic().WaitFor(ctx, printed.EntryID); err != nil {
		t.Fatal(err)
	}
	var callers []common.Address
	for write, err := range peer.Rules().Writes(peer.Topic().Log()) {
		if err != nil {
			t.Fatal(err)
		}
		callers = append(callers, write.Caller)
	}
	if len(callers) != 1 || callers[0] != printed.Caller {
		t.Errorf("the other node has writes by %v, want %s", callers, printed.Caller)
	}
}
