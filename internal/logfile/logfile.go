// Package logfile reads and writes a log as a file: one entry a line, as {"id":"…","tuple":"<hex>"}.
package logfile

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/textfile"
)

const (
	// maxLine is room for the largest entry in hex, with its ID and some space.
	maxLine = 2*gossiplog.MaxEntrySize + 4096
	// Lines are read in groups of at most this many, and bytes.
	groupLines, groupBytes = 1024, 4 << 20
)

// The rules under which a line is refused, besides those of the log.
const (
	ruleLine    = "file.line"
	ruleID      = "file.id"
	ruleParents = "file.parents"
)

// A Reader reads the lines of one file.
type Reader struct {
	name  string
	in    *bufio.Reader
	text  []byte
	lines int
	ahead []line // read by Topic, and not yet imported
	err   error  // io.EOF at the end
}

// A line holds an entry, or why it is refused.
type line struct {
	number int
	entry  *gossiplog.Entry
	err    error
}

// NewReader returns a reader of text in any form that package textfile takes. The name is for messages.
func NewReader(name string, in io.Reader) *Reader {
	return &Reader{name: name, in: bufio.NewReaderSize(textfile.NewReader(in), 64<<10)}
}

// Topic returns the commonest topic among the file's first thousand or so entries, so that one stray line does not
// decide. It is empty if there is no entry among them. Call it before Import.
func (r *Reader) Topic() (string, error) {
	if r.ahead == nil {
		r.ahead = r.readGroup()
	}
	best, counts := "", make(map[string]int)
	for _, l := range r.ahead {
		if l.err != nil {
			continue
		}
		topic := l.entry.Topic
		if counts[topic]++; counts[topic] > counts[best] || counts[topic] == counts[best] && topic < best {
			best = topic
		}
	}
	return best, r.failure()
}

func (r *Reader) failure() error {
	if r.err == nil || errors.Is(r.err, io.EOF) {
		return nil
	}
	return fmt.Errorf("reading %s: %w", r.name, r.err)
}

// readGroup returns nothing only at the end of the file, or after a failure.
func (r *Reader) readGroup() (group []line) {
	if group, r.ahead = r.ahead, nil; group != nil {
		return group
	}
	for size := 0; r.err == nil && len(group) < groupLines && size < groupBytes; {
		text, whole := r.readLine()
		l := line{number: r.lines}
		switch text = bytes.TrimFunc(text, textfile.IsBlank); {
		case r.failure() != nil, whole && len(text) == 0:
			continue
		case whole:
			l.entry, l.err = parseLine(text)
		default:
			l.err = gossiplog.Refuse(ruleLine, "the line is longer than the limit of %d bytes", maxLine)
		}
		if group = append(group, l); l.err == nil {
			size += len(l.entry.Tuple)
		}
	}
	return group
}

// readLine reads to the end of a line however long it is, but keeps only one that is within the limit.
func (r *Reader) readLine() (text []byte, whole bool) {
	r.lines++
	r.text, whole = r.text[:0], true
	for {
		part, err := r.in.ReadSlice('\n')
		if whole = whole && len(r.text)+len(part) <= maxLine; whole {
			r.text = append(r.text, part...)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			r.err = err
			return r.text, whole
		}
	}
}

// parseExported returns nil unless the line is good, and exactly as [AppendLine] writes it. Nearly all are, and
// encoding/json would take a sixth of an import's time over them.
func parseExported(text []byte) *gossiplog.Entry {
	id, digits, _ := bytes.Cut(text, []byte(beforeTuple))
	digits, closed := bytes.CutSuffix(digits, []byte(afterTuple))
	tuple := make([]byte, len(digits)/2)
	if _, err := hex.Decode(tuple, digits); err != nil || !closed {
		return nil
	}
	if entry, err := gossiplog.Decode(tuple); err == nil && string(id) == beforeID+entry.ID.String() {
		return entry
	}
	return nil
}

func parseLine(text []byte) (*gossiplog.Entry, error) {
	if entry := parseExported(text); entry != nil {
		return entry, nil
	}
	return parseJSON(text)
}

func parseJSON(text []byte) (*gossiplog.Entry, error) {
	var fields struct{ ID, Tuple *string }
	if err := json.Unmarshal(text, &fields); err != nil || fields.Tuple == nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return nil, gossiplog.Refuse(ruleLine, `want {"id":"…","tuple":"…"} on one line: %w`, syntax)
		}
		return nil, gossiplog.Refuse(ruleLine, `want {"id":"…","tuple":"…"} on one line, with both as text`)
	}
	tuple, err := hex.DecodeString(textfile.HexDigits(*fields.Tuple))
	if err != nil {
		return nil, gossiplog.Refuse(ruleLine, "the tuple is not hex: %w", err)
	}
	entry, err := gossiplog.Decode(tuple)
	if err != nil || fields.ID == nil {
		return entry, err
	}
	if id, err := gossiplog.ParseID(textfile.Trim(*fields.ID)); err != nil || id != entry.ID {
		return nil, gossiplog.Refuse(ruleID, "the id is %.40q, but that of the tuple is %s", *fields.ID, entry.ID)
	}
	return entry, nil
}
