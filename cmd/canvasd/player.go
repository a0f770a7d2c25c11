package main

import (
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/daemon"
)

func newPlayerCommand() *cobra.Command {
	return group("player", "Look up a player", newRatingCommand(), newHistoryCommand())
}

// onPlayer is onTopic for a command whose argument is a wallet's address.
func onPlayer(cmd *cobra.Command, run func(daemon.Client, common.Address) error) *cobra.Command {
	cmd.Args = cobra.ExactArgs(1)
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		player, err := parseAddress(args[0])
		if err != nil {
			return usagef("the player's address: %w", err)
		}
		return run(client, player)
	})
}

func newRatingCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "rating ADDRESS", Short: "Show a player's Glicko-2 rating and record",
		Example: "  canvasd player rating 0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed",
	}
	return onPlayer(cmd, func(client daemon.Client, address common.Address) error {
		player, err := daemon.Rating.Call(cmd.Context(), client, address)
		if err != nil {
			return err
		}
		return show(cmd, player, func(t *table) { layOutPlayers(t, player) })
	})
}

func newHistoryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "history ADDRESS", Short: "List a player's matches, the newest first",
		Example: "  canvasd player history 0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed --limit 10",
	}
	limit := limitFlag(cmd)
	after := cmd.Flags().String("after", "", "go on after the match with this `ID`")
	return onPlayer(cmd, func(client daemon.Client, player common.Address) error {
		page, err := daemon.History.Call(cmd.Context(), client, daemon.HistoryArgs{Player: player, After: matchID(*after), Limit: *limit})
		if err != nil {
			return err
		}
		return show(cmd, page, func(t *table) {
			t.row("OPENED", "GAME", "SEAT", "OPPONENT", "RESULT", "MATCH")
			for _, m := range page.Matches {
				seat, opponent := "A", m.PlayerB
				if opponent == player {
					seat, opponent = "B", m.PlayerA
				}
				t.row(clockTime(m.Opened), m.Game, seat, opponent, describeResult(m.Attestation), m.Match)
			}
			if page.Next != "" {
				client.Notice("there are more; go on with --after " + string(page.Next))
			}
		})
	})
}

func newLeaderboardCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "leaderboard", Short: "List the best players", Example: "  canvasd leaderboard --limit 10"}
	limit := limitFlag(cmd)
	return onTopic(cmd, func(client daemon.Client, _ []string) error {
		players, err := daemon.Leaderboard.Call(cmd.Context(), client, *limit)
		if err != nil {
			return err
		}
		return show(cmd, players, func(t *table) { layOutPlayers(t, players...) })
	})
}

func layOutPlayers(t *table, players ...verifier.Player) {
	t.row("PLAYER", "RATING", "WINS", "LOSSES", "DRAWS")
	for _, p := range players {
		t.row(p.Address, fmt.Sprintf("%.0f ±%.0f", p.Rating.Rating, p.Deviation), p.Wins, p.Losses, p.Draws)
	}
}
