package testnet_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/testnet"
)

// Both sides of a partition go on writing, and nothing is lost when it heals.
// In a test, testnet.New(t, …) replaces Start and Close.
func Example() {
	ctx := context.Background()
	mesh, err := testnet.Start(ctx, testnet.Config{Nodes: 3})
	if err != nil {
		log.Fatal(err)
	}
	defer mesh.Close()
	chat, err := mesh.Join(ctx, node.TopicConfig{Name: "chat.example.com"})
	if err != nil {
		log.Panic(err)
	}

	mesh.Partition([]int{0}, []int{1, 2})
	_, left := chat[0].Append(ctx, "left")
	_, right := chat[2].Append(ctx, "right")
	if err := errors.Join(left, right, mesh.Heal(ctx), mesh.WaitConverged(ctx)); err != nil {
		log.Panic(err)
	}
	status := chat[1].Status()
	fmt.Println(status.Entries, "entries,", len(status.Heads), "heads")
	// Output: 2 entries, 2 heads
}
