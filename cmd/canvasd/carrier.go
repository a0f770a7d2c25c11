package main

import (
	"bytes"
	"context"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/amp"
	ampclient "github.com/canvasd/canvasd/amp/client"
	"github.com/canvasd/canvasd/internal/daemon"
)

// nodeTime bounds one request to another node.
const nodeTime = 5 * time.Minute

// A carrier is a way to a federation's log: the directory's node, or any other by its HTTP API.
type carrier interface {
	Rule(context.Context, amp.Ruling) error
	Challenge(context.Context, amp.Challenge) error
	Evidence(context.Context, amp.MatchID) ([]byte, error)
	Faults(context.Context) ([]amp.Fault, error)
}

// onCarrier is onTopic for a command that anyone can give, with or without a node of their own.
func onCarrier(cmd *cobra.Command, run func(via carrier, client daemon.Client, args []string) error) *cobra.Command {
	url := cmd.Flags().String("node", "", "the `URL` of a node's HTTP API, to use in place of the directory")
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		if cmd.Flags().Changed("node") {
			return run(ampclient.API{URL: *url, HTTP: &http.Client{Timeout: nodeTime}}, client, args)
		}
		return run(ownNode{client}, client, args)
	})
}

type ownNode struct{ daemon.Client }

func (n ownNode) Rule(ctx context.Context, ruling amp.Ruling) error {
	_, err := daemon.Rule.Call(ctx, n.Client, ruling)
	return err
}

func (n ownNode) Challenge(ctx context.Context, c amp.Challenge) error {
	_, err := daemon.Challenge.Call(ctx, n.Client, c)
	return err
}

func (n ownNode) Evidence(ctx context.Context, id amp.MatchID) ([]byte, error) {
	var file bytes.Buffer
	n.Output = &file
	_, err := daemon.Evidence.Call(ctx, n.Client, id)
	return file.Bytes(), err
}

func (n ownNode) Faults(ctx context.Context) ([]amp.Fault, error) {
	status, err := daemon.Status.Call(ctx, n.Client, daemon.None{})
	return status.Status.Faults, err
}
