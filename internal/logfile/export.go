package logfile

import (
	"bufio"
	"context"
	"encoding/hex"
	"fmt"
	"io"

	"github.com/canvasd/canvasd/gossiplog"
)

// The fixed parts of a line.
const beforeID, beforeTuple, afterTuple = `{"id":"`, `","tuple":"`, `"}`

// AppendLine appends an entry's line.
func AppendLine(text []byte, e *gossiplog.Entry) []byte {
	text = append(append(text, beforeID...), e.ID.String()...)
	text = hex.AppendEncode(append(text, beforeTuple...), e.Tuple)
	return append(text, afterTuple+"\n"...)
}

// Export writes in ID order the entries that a log holds when it is called, and returns how many those are. It tells
// progress of each one.
func Export(ctx context.Context, log *gossiplog.Log, w io.Writer, progress func(done, total uint64)) (count uint64, err error) {
	start, out := log.Status(), bufio.NewWriterSize(w, 64<<10)
	for entry, err := range log.Entries(gossiplog.Range{}) {
		if err != nil {
			return count, err
		}
		if ctx.Err() != nil {
			return count, context.Cause(ctx)
		}
		if entry.Clock >= start.Clock {
			break
		}
		// A newcomer is left out, since its parents may have been passed over.
		if old, err := wasHeld(log, start, entry.ID); err != nil {
			return count, err
		} else if !old {
			continue
		}
		if _, err := out.Write(AppendLine(out.AvailableBuffer(), entry)); err != nil {
			return count, err
		}
		count++
		progress(count, start.Entries)
	}
	if err := out.Flush(); err != nil || count == start.Entries {
		return count, err
	}
	return count, fmt.Errorf("%w: only %d of its %d entries can be read", gossiplog.ErrCorrupt, count, start.Entries)
}

// wasHeld reports whether a stored entry was there at an earlier moment.
func wasHeld(log *gossiplog.Log, then gossiplog.Status, id gossiplog.ID) (bool, error) {
	if log.Status().Entries == then.Entries {
		return true, nil
	}
	for _, head := range then.Heads {
		if is, err := log.DescendsFrom(head, id); is || err != nil {
			return is, err
		}
	}
	return false, nil
}
