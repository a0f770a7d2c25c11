package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/internal/textfile"
)

func newMatchChallengeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "challenge [ID]",
		Short: "Prove a verifier dishonest",
		Long: `Put a fraud proof on the log, where every node checks it for itself. It takes no key.

With only a match's ID, this runs the referee again here, and challenges each false receipt and each verifier who
backed two outcomes. With --signed, it shows countersignatures that were given outside the log. With --receipt, it has
every node run any receipt's program again.

It prints the faults that have been proved, and exits with 1 if there are none.`,
		Example: `  canvasd match challenge 4139… --node http://127.0.0.1:8000
  canvasd match challenge 4139… --signed countersignature.json
  canvasd match challenge --receipt 0s6q…`,
		Args: cobra.MaximumNArgs(1),
	}
	var receipts []amp.Challenge
	parsedFlag(cmd, "receipt", "the `ID` of a receipt's entry; can be repeated", gossiplog.ParseID, func(id gossiplog.ID) {
		receipts = append(receipts, amp.Challenge{Receipt: id})
	})
	signed := cmd.Flags().StringArray("signed", nil, "a JSON `file` with matchId, outcome, transcriptHash, domain and signature; once or twice")
	return onCarrier(cmd, func(via carrier, _ daemon.Client, args []string) (err error) {
		challenges, proved := receipts, []amp.Fault(nil)
		switch {
		case len(receipts) > 0 && len(args)+len(*signed) == 0:
		case len(receipts) > 0 || len(args) == 0:
			return usagef("give either a match's ID or --receipt")
		case len(*signed) > 0:
			challenges, err = offLogChallenge(matchID(args[0]), *signed)
		default:
			challenges, proved, err = findChallenges(cmd.Context(), via, matchID(args[0]))
		}
		for i := 0; i < len(challenges) && err == nil; i++ {
			err = via.Challenge(cmd.Context(), challenges[i])
		}
		if err == nil && proved == nil {
			proved, err = faultsFrom(cmd.Context(), via, challenges)
		}
		if err != nil {
			return err
		}
		return showFaults(cmd, challenges, proved)
	})
}

func offLogChallenge(id amp.MatchID, paths []string) ([]amp.Challenge, error) {
	c := amp.Challenge{Match: id, Signed: make([]amp.Statement, len(paths))}
	for i, path := range paths {
		text, err := textfile.ReadFile(path)
		if err != nil {
			return nil, err
		}
		if err := json.Unmarshal([]byte(text), &c.Signed[i]); err != nil {
			return nil, fmt.Errorf("%s is not a countersignature in JSON: %w", path, err)
		}
	}
	return []amp.Challenge{c}, nil
}

func findChallenges(ctx context.Context, via carrier, id amp.MatchID) ([]amp.Challenge, []amp.Fault, error) {
	_, report, err := fetchEvidence(ctx, via, id)
	if err != nil {
		return nil, nil, err
	}
	if len(report.Faults) == 0 {
		return nil, nil, fmt.Errorf("there is nothing to challenge in match %s: no verifier backed two outcomes, and none of its %d receipts is false", id, len(report.Replays))
	}
	return report.Challenges(), report.Faults, nil
}

// faultsFrom asks the node what it has made of some challenges.
func faultsFrom(ctx context.Context, via carrier, challenges []amp.Challenge) ([]amp.Fault, error) {
	faults, err := via.Faults(ctx)
	return slices.DeleteFunc(append([]amp.Fault{}, faults...), func(f amp.Fault) bool {
		return !slices.ContainsFunc(challenges, func(c amp.Challenge) bool { return c.Match == f.Match && c.Receipt == f.Receipt })
	}), err
}

func showFaults(cmd *cobra.Command, challenges []amp.Challenge, faults []amp.Fault) error {
	result := struct {
		Challenges []amp.Challenge `json:"challenges"`
		Faults     []amp.Fault     `json:"faults"`
	}{challenges, faults}
	err := show(cmd, result, func(t *table) {
		t.row("challenges", fmt.Sprintf("%d on the log", len(challenges)))
		layOutFaults(t, faults)
	})
	if err == nil && len(faults) == 0 {
		return errors.New("the node has found no fault: the receipt is true, or its run has not finished")
	}
	return err
}
