package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/daemon"
)

func newMatchRuleCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rule ID OUTCOME",
		Short: "Decide a disputed match, as its arbiter",
		Long: `Sign a ruling with the arbiter's key, and put it on the log. The verifiers then vote for it.

OUTCOME is a (seat A wins), b, draw or cancelled, or AMP's number for it from 1 to 4. The match must be disputed, and
a ruling cannot be taken back.

If the contract holds a staked RT_HASH_AGREE match as disputed, the ruling goes there instead, as resolveDispute, and
the verifiers follow the chain. That takes chain.url, and gas in the arbiter's wallet.`,
		Example: `  canvasd match rule 4139… b
  canvasd match rule 4139… draw --key arbiter.key --node http://127.0.0.1:8000`,
		Args: cobra.ExactArgs(2),
	}
	keyName := cmd.Flags().String("key", config.RootKey, "the arbiter's key: a `file`, or the name of one in the directory")
	bindPassword(cmd)
	return onCarrier(cmd, func(via carrier, client daemon.Client, args []string) error {
		outcome, err := parseOutcome(args[1])
		if err != nil {
			return err
		}
		key, _, err := readKey(cmd, client.Config, *keyName)
		if err != nil {
			return fmt.Errorf("the arbiter's key, which --key names: %w", err)
		}
		ruling, err := amp.Ruling{Match: matchID(args[0]), Outcome: outcome}.Sign(key)
		if err != nil {
			return err
		}
		if mined, err := resolveOnChain(cmd.Context(), via, client, ruling, key); err != nil {
			return err
		} else if mined != nil {
			return show(cmd, mined, mined.layOut)
		}
		if err := via.Rule(cmd.Context(), ruling); err != nil {
			return err
		}
		return show(cmd, ruling, func(t *table) {
			t.row(fmt.Sprintf("the ruling %q is on the log, for the verifiers to vote on", outcome))
		})
	})
}

func parseOutcome(text string) (amp.Outcome, error) {
	names := map[amp.Outcome]string{amp.WinA: "a", amp.WinB: "b", amp.Draw: "draw", amp.Cancelled: "cancelled"}
	for outcome, name := range names {
		for _, spelling := range []string{name, outcome.String(), strconv.Itoa(int(outcome))} {
			if strings.EqualFold(strings.TrimSpace(text), spelling) {
				return outcome, nil
			}
		}
	}
	return 0, usagef("an outcome is a, b, draw or cancelled, or 1 to 4, not %q", text)
}
