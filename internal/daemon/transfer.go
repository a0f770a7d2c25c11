package daemon

import (
	"context"
	"errors"
	"fmt"

	"github.com/canvasd/canvasd/internal/logfile"
	"github.com/canvasd/canvasd/internal/node/federation"
)

// Import stores the entries of the client's input, and sends a notice for each line that it refuses.
var Import = Op[ImportArgs, logfile.Counts]{name: "import", need: needNewDirectory, run: importLog}

// ImportArgs describe a file to import.
type ImportArgs struct {
	// File is for messages.
	File string
	// Terms may leave out anything. With no topic, a directory that has none takes the file's.
	Terms Terms
}

func importLog(ctx context.Context, c *call, args ImportArgs) (counts logfile.Counts, err error) {
	file := logfile.NewReader(args.File, c.Input)
	found, err := file.Topic()
	if err != nil {
		return counts, err
	}
	terms, m := args.Terms, c.remembered()
	switch {
	case terms.Topic != "":
	case len(m.Topics) == 0 || m.index(found) >= 0:
		terms.Topic = found
	default:
		terms.Topic = m.Topics[0].Topic
	}
	refuse := func(r logfile.Refusal) { c.Notice(r.String()) }
	if terms.Topic == "" {
		return file.RefuseAll(refuse)
	}
	t, err := c.join(ctx, joining{Terms: terms})
	if err != nil {
		return counts, err
	}
	counts, err = file.Import(ctx, t.Log(), refuse)
	switch {
	case err != nil || counts.Refused == 0:
	case found != "" && found != terms.Topic:
		c.Notice(fmt.Sprintf("%s is of the topic %.200q, not %q; to add that to the directory, name it with --topic", args.File, found, terms.Topic))
	case t.terms.Rules != federation.RulesName && m.index(terms.Topic) < 0:
		c.Notice("if the log was written under other rules or with other wallets, try --rules log or --schemes all")
	}
	if m.index(terms.Topic) < 0 && t.Status().Entries == 0 {
		// Nothing was stored, so nothing should stand in the way of another try.
		err = errors.Join(err, c.forget(t))
	}
	return counts, err
}

// Export writes a topic's entries to the client's output, and gives their number.
var Export = Op[None, uint64]{name: "export", need: needLog, run: export}

func export(ctx context.Context, c *call, _ None) (uint64, error) {
	return logfile.Export(ctx, c.topic.Log(), c.Output, c.Progress)
}
