package fednet_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/testnet/fednet"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestARestartedNodeTakesPlayersAgain(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	fed, err := fednet.Start(ctx, fednet.Config{Nodes: 1})
	check(t, err)
	defer func() { check(t, fed.Close()) }()
	check(t, fed.Stop(0))
	if got := fed.Node(0); got != (fednet.Node{}) || fed.Len() != 1 {
		t.Errorf("the stopped node, one of %d, is at %+v", fed.Len(), got)
	}
	check(t, fed.Restart(ctx, 0))
	check(t, fed.WaitReady(ctx))

	if root := crypto.PubkeyToAddress(fed.Root().PublicKey); fed.Topic() != fmt.Sprintf("testnet.%x", root[:]) {
		t.Errorf("the topic is %s, and the root %s", fed.Topic(), root)
	}
	table, err := fednet.Pair(ctx, fed.Node(0).AMP, fed.Node(0).AMP, 0)
	check(t, err)
	defer table.Close()
	result, err := table.Finish(ctx, amp.Draw, common.Hash{})
	check(t, err)
	if signer, err := result.Signer(); err != nil || signer != crypto.PubkeyToAddress(fed.Key(0).PublicKey) {
		t.Errorf("the result is signed by %s: %v", signer, err)
	}
}
