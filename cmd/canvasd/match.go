package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/internal/node/matchapi"
)

func newMatchCommand() *cobra.Command {
	return group("match", "Look into a match, decide a dispute, or prove a fraud",
		newMatchShowCommand(), newMatchRuleCommand(), newMatchChallengeCommand(), newMatchEvidenceCommand(), newMatchCheckCommand(),
		newMatchExpireCommand(),
	)
}

func matchID(text string) amp.MatchID { return amp.MatchID(strings.ToLower(strings.TrimSpace(text))) }

func newMatchShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show ID",
		Short: "Show a match from its opening to its result",
		Example: `  canvasd match show 4139…
  canvasd match show 4139… --json | jq .attestation
  canvasd match show 4139… --capnp > attestation.bin`,
		Args: cobra.ExactArgs(1),
	}
	capnp := cmd.Flags().Bool("capnp", false, "write only the attestation, as a Cap'n Proto message")
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		if *capnp {
			message, err := daemon.Attestation.Call(cmd.Context(), client, matchID(args[0]))
			if err == nil {
				_, err = cmd.OutOrStdout().Write(message)
			}
			return err
		}
		record, err := daemon.Match.Call(cmd.Context(), client, matchID(args[0]))
		if err != nil {
			return err
		}
		var refereeFailure string
		if !wantsJSON(cmd) {
			if refereeFailure, err = daemon.RefereeFailure.Call(cmd.Context(), client, record.ID); err != nil {
				return err
			}
		}
		return show(cmd, record, func(t *table) { layOutMatch(t, record, refereeFailure) })
	})
}

func layOutMatch(t *table, m daemon.MatchRecord, refereeFailure string) {
	opening := m.Opening.Value
	t.row("match", m.ID)
	t.row("game", fmt.Sprintf("%d (%s)", opening.GameID, m.Game.Mode))
	if a := m.Attestation; a != nil {
		t.row("player A", a.PlayerA)
		t.row("player B", a.PlayerB)
		t.row("result", describeResult(a))
		if m.Game.Staked {
			t.row("payouts", fmt.Sprintf("%s to A, %s to B, %s as the fee", a.Payouts.A, a.Payouts.B, a.Payouts.Fee))
		}
		t.row("transcript", a.Transcript)
		t.row("signature", a.Signature)
		t.row("signed by", fmt.Sprintf("%s, for chain %d and contract %s", a.Verifier, a.Domain.ChainID, a.Domain.Contract))
	} else {
		t.row("player A", opening.A)
		t.row("player B", opening.B)
		t.row("result", "none yet; the deadline is "+clockTime(opening.Deadline))
		if m.Game.ReplayOnly() && len(m.Transcripts) == 0 {
			t.row("waits for", "a transcript: the referee alone decides this game, whatever the players claim")
		}
	}
	if refereeFailure != "" {
		t.row("referee", refereeFailure)
	}
	if m.Void {
		t.row("void", "its opening or its game has lost its standing")
	}
	layOutFaults(t, m.Faults)
	rows(t, "timeline", timeline(m.Match))
}

func describeResult(a *matchapi.Attestation) string {
	if a == nil {
		return "none yet"
	}
	return fmt.Sprintf("%s (%s, %s)", a.Outcome, a.Basis, a.Standing)
}

func clockTime(at amp.Millis) string { return at.Time().UTC().Format(time.RFC3339) }

// An event is one line of a match's timeline.
type event struct {
	entry gossiplog.ID
	text  string
}

func (e event) String() string { return e.text }

func timeline(m *amplog.Match) []event {
	all := slices.Concat(
		events([]amplog.Logged[amplog.Opening]{m.Opening}, func(l amplog.Logged[amplog.Opening]) string { return fmt.Sprintf("%s opens the match", l.Author) }),
		events(m.Claims, func(l amplog.Logged[amplog.Said]) string {
			return fmt.Sprintf("%s claims: %s", l.Value.Signer, l.Value.Outcome)
		}),
		events(m.Transcripts, func(l amplog.Logged[amplog.TranscriptSummary]) string {
			return fmt.Sprintf("%s carries a transcript of %d moves", l.Author, l.Value.Frames)
		}),
		events(m.Rulings, func(l amplog.Logged[amp.Outcome]) string { return fmt.Sprintf("%s rules: %s", m.Arbiter, l.Value) }),
		events(m.Votes, func(l amplog.Logged[amplog.CastVote]) string {
			return fmt.Sprintf("%s votes: %s (%s)", l.Author, l.Value.Outcome, l.Value.Basis)
		}),
		events(m.Results, func(l amplog.Logged[amp.Attestation]) string {
			return fmt.Sprintf("%s countersigns: %s (%s)", l.Author, l.Value.Outcome, l.Value.Standing)
		}),
		events(m.Settlements, func(l amplog.Logged[amplog.Settlement]) string {
			return fmt.Sprintf("%s reports payment by %s: %s", l.Author, l.Value.Transaction, l.Value.Outcome)
		}),
	)
	slices.SortStableFunc(all, func(a, b event) int { return a.entry.Compare(b.entry) })
	return all
}

func events[T any](items []amplog.Logged[T], describe func(amplog.Logged[T]) string) (lines []event) {
	for _, item := range items {
		lines = append(lines, event{item.Entry, clockTime(item.Time) + "  " + describe(item)})
	}
	return lines
}
