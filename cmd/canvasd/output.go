package main

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
)

func wantsJSON(cmd *cobra.Command) bool {
	wanted, _ := cmd.Flags().GetBool("json") // every command inherits it
	return wanted
}

// show prints a result: as one line of JSON under --json, and otherwise as a function lays it out.
func show[T any](cmd *cobra.Command, result T, layOut func(*table)) error {
	if wantsJSON(cmd) {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetEscapeHTML(false)
		return encoder.Encode(result)
	}
	t := &table{tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)}
	layOut(t)
	return t.out.Flush()
}

// A table lines up its rows, and shows whatever is in them as text.
type table struct{ out *tabwriter.Writer }

func (t *table) row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = strings.ReplaceAll(printable(fmt.Sprint(cell)), "\n", `\n`)
	}
	fmt.Fprintln(t.out, strings.Join(texts, "\t"))
}

// rows gives each item a row, with the label on the first.
func rows[T any](t *table, label string, items []T) {
	for _, item := range items {
		t.row(label, item)
		label = ""
	}
}

// printable escapes all that could steer a terminal, but for line breaks.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if r == '\n' || strconv.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}
