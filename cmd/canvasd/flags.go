package main

import (
	"fmt"
	"strconv"

	"github.com/ethereum/go-ethereum/common"
	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/internal/config"
)

// parsedFlag adds a flag that is checked as it is read, so that a bad value is bad usage.
func parsedFlag[T any](cmd *cobra.Command, name, usage string, parse func(string) (T, error), use func(T)) {
	cmd.Flags().Var(flagFunc(func(text string) error {
		value, err := parse(text)
		if err == nil {
			use(value)
		}
		return err
	}), name, usage)
}

type flagFunc func(string) error

func (f flagFunc) Set(text string) error { return f(text) }
func (flagFunc) String() string          { return "" }
func (flagFunc) Type() string            { return "string" }

func assign[T any](to *T) func(T) { return func(value T) { *to = value } }

// point is assign for a value whose absence differs from its zero.
func point[T any](to **T) func(T) { return func(value T) { *to = &value } }

func parseAddress(text string) (common.Address, error) {
	var address config.Address
	err := address.UnmarshalText([]byte(text))
	return address.Address, err
}

func parseRange(least, most uint64) func(string) (uint64, error) {
	return func(text string) (uint64, error) {
		n, err := strconv.ParseUint(text, 10, 64)
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("want a whole number from %d to %d", least, most)
		}
		return n, nil
	}
}

// limitFlag adds --limit, for a list that is given in one piece.
func limitFlag(cmd *cobra.Command) *int {
	limit := 50
	parsedFlag(cmd, "limit", "the greatest `number` to list (default 50)", parseRange(1, 10_000), func(n uint64) { limit = int(n) })
	return &limit
}
