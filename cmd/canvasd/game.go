package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/per"
)

// fallbackName stands for the terms of every game that has none of its own.
const fallbackName = "fallback"

func newGameCommand() *cobra.Command {
	return group("game", "Manage the terms under which matches are played", newGameAddCommand(), newGameListCommand())
}

func newGameAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add ID",
		Short: "Add a game, or replace its terms",
		Long: `Log the terms of a game's new matches. ID is the number that players log in with, or "fallback" for every game
that has no terms of its own. The terms replace the old ones whole. This node's key must have the role publish.

A ruleset is ID[,skill=N][,widening=N][,regional][,regions=A+B]: the rating gap at which a pair is refused (500), the
percentage of it that is added for each minute of waiting, whether players must share a region, and regions that mix.`,
		Example: `  canvasd game add 7 --timeout 20m --ruleset ranked,skill=200,widening=50
  canvasd game add 8 --referee connect4.wasm
  canvasd game add 9 --mode realtime --arbiter 0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed
  canvasd game add fallback --retired`,
		Args: cobra.ExactArgs(1),
	}
	var args daemon.GameArgs
	game, flags := &args.Game, cmd.Flags()
	parsedFlag(cmd, "mode", "the `mode`: async (ASYNC_VERIFIER, the default) or realtime (RT_HASH_AGREE)", parseMode, assign(&game.Mode))
	parsedFlag(cmd, "arbiter", "the `address` that decides disputes (default the root; realtime needs one)", parseAddress, assign(&game.Arbiter))
	parsedFlag(cmd, "timeout", "the `time` that a match can last, up to 720h (default 1h)", parseMillis(time.Millisecond), assign(&game.Timeout))
	parsedFlag(cmd, "window", "the `time` to answer a claim (default 2s, or 1m if staked)", parseMillis(time.Millisecond), assign(&game.Window))
	parsedFlag(cmd, "margin", "the `time` kept for a staked result to be mined", parseMillis(0), point(&args.Margin))
	parsedFlag(cmd, "ruleset", "a `ruleset` for pairing; can be repeated", parseRuleset, func(r amp.Ruleset) { game.Rulesets = append(game.Rulesets, r) })
	staked := flags.Bool("staked", false, "results move money (default true if the federation has a contract)")
	flags.BoolVar(&game.FirstClaimWins, "first-claim-wins", false, "sign whichever claim comes first, as AMP's server does; a quick loser wins")
	flags.BoolVar(&game.UUIDs, "uuids", false, "give matches IDs that are shaped like UUIDs")
	flags.BoolVar(&game.Retired, "retired", false, "open no more matches")
	referee := flags.String("referee", "", "the referee: a WASM `file`, the ID of a program on the log, or tictactoe")
	refereeConfig := flags.String("referee-config", "", "a `file` whose bytes are the referee's first input")

	return onTopic(cmd, func(client daemon.Client, words []string) (err error) {
		if game.Fallback = strings.EqualFold(words[0], fallbackName); !game.Fallback {
			id, err := strconv.ParseUint(words[0], 10, 64)
			if err != nil {
				return usagef("a game's ID is a decimal number below 2^64, or %q, not %q", fallbackName, words[0])
			}
			game.ID = amp.GameID(id)
		}
		if flags.Changed("staked") {
			args.Staked = staked
		}
		if *refereeConfig != "" {
			if game.Config, err = readBytes(*refereeConfig); err != nil {
				return err
			}
		}
		if game.Referee, client.Input, err = findReferee(*referee); err != nil {
			return err
		}
		added, err := daemon.AddGame.Call(cmd.Context(), client, args)
		if err != nil {
			return err
		}
		return show(cmd, added, func(t *table) { layOutGames(t, added) })
	})
}

// findReferee returns a program that is on the log, or a module to put there.
func findReferee(name string) (onLog per.ArtifactID, module io.Reader, err error) {
	if id, err := per.ParseArtifactID(name); err == nil {
		return id, nil, nil
	}
	switch name {
	case "":
		return onLog, nil, nil
	case "tictactoe":
		return onLog, bytes.NewReader(tictactoe.Module()), nil
	}
	data, err := readBytes(name)
	if err == nil && len(data) == 0 {
		err = fmt.Errorf("%s is empty", name)
	}
	return onLog, bytes.NewReader(data), err
}

// readBytes reads a file that is to go on a log.
func readBytes(path string) ([]byte, error) {
	file, _, err := openFile(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, per.MaxArtifactSize+1))
	if len(data) > per.MaxArtifactSize {
		return nil, fmt.Errorf("%s is larger than the limit of %d bytes", path, per.MaxArtifactSize)
	}
	return data, err
}

func parseMode(text string) (amp.Mode, error) {
	switch amp.Mode(strings.ToUpper(text)) {
	case "ASYNC", amp.AsyncVerifier:
		return amp.AsyncVerifier, nil
	case "REALTIME", amp.RealTimeHashAgree:
		return amp.RealTimeHashAgree, nil
	}
	return "", errors.New("want async or realtime")
}

func parseMillis(least time.Duration) func(string) (amp.Millis, error) {
	return func(text string) (amp.Millis, error) {
		d, err := time.ParseDuration(text)
		if err != nil || d < least {
			return 0, fmt.Errorf("want a time of at least %v with a unit, such as 90s or 2h", least)
		}
		return amp.MillisOf(d), nil
	}
}

func parseRuleset(text string) (amp.Ruleset, error) {
	parts := strings.Split(text, ",")
	ruleset := new(amp.Game).Ruleset("")
	if ruleset.ID = strings.TrimSpace(parts[0]); strings.Contains(ruleset.ID, "=") {
		return ruleset, fmt.Errorf("it starts with its ID, which can be empty, as in ranked,%s", parts[0])
	}
	for _, part := range parts[1:] {
		name, value, hasValue := strings.Cut(strings.TrimSpace(part), "=")
		number, err := strconv.ParseUint(value, 10, 32)
		switch {
		case name == "skill" && err == nil:
			ruleset.SkillWindow = uint32(number)
		case name == "widening" && err == nil:
			ruleset.Widening = uint32(number)
		case name == "regional" && !hasValue:
			ruleset.Regional = true
		case name == "regions" && value != "":
			ruleset.Regional, ruleset.Regions = true, strings.Split(value, "+")
		default:
			return ruleset, fmt.Errorf("want skill=N, widening=N, regional or regions=A+B, not %q", part)
		}
	}
	return ruleset, nil
}

func newGameListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List every game's latest terms", Example: "  canvasd game list --json"}
	return onTopic(cmd, func(client daemon.Client, _ []string) error {
		games, err := daemon.Games.Call(cmd.Context(), client, daemon.None{})
		if err != nil {
			return err
		}
		return show(cmd, games, func(t *table) { layOutGames(t, games...) })
	})
}

func layOutGames(t *table, games ...amplog.Logged[amp.Game]) {
	t.row("GAME", "MODE", "TIMEOUT", "WINDOW", "TERMS")
	for _, logged := range games {
		game, name := logged.Value, fallbackName
		if !game.Fallback {
			name = strconv.FormatUint(uint64(game.ID), 10)
		}
		t.row(name, game.Mode, game.Timeout.Duration(), game.Window.Duration(), strings.Join(otherTerms(game), ", "))
	}
}

func otherTerms(game amp.Game) (terms []string) {
	add := func(applies bool, term string) {
		if applies {
			terms = append(terms, term)
		}
	}
	add(game.Retired, "retired")
	add(game.Staked, "staked with a margin of "+game.Margin.Duration().String())
	add(!game.Staked, "unstaked")
	add(game.FirstClaimWins, "first claim wins")
	add(game.UUIDs, "UUIDs")
	add(game.Arbiter != common.Address{}, "arbiter "+game.Arbiter.Hex())
	add(game.HasReferee(), "referee "+game.Referee.String())
	for _, ruleset := range game.Rulesets {
		terms = append(terms, "ruleset "+strconv.Quote(ruleset.ID))
	}
	return terms
}
