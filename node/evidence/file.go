// Package evidence takes one match out of a federation's log, as a file that anyone can check with no node and no
// network. The check applies the log's own admission rules, and runs the referee again.
//
// [Collect] makes a file, and [File.Check] says what it proves and what no file can.
package evidence

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/textfile"
	"github.com/canvasd/canvasd/session"
)

const (
	format = "canvasd/evidence/1"
	// maxEntryBytes leaves room for the largest referee, and as much again three times.
	maxEntryBytes = 64 << 20
	// MaxFileSize is the most text that [Read] takes.
	MaxFileSize = 3 * maxEntryBytes
)

// ErrTooLarge means that a match's entries do not fit a file.
var ErrTooLarge = fmt.Errorf("the match rests on over %d MiB of entries; export the log instead", maxEntryBytes>>20)

// A File is the signed entries that one match rests on.
type File struct {
	Format string      `json:"format"`
	Topic  string      `json:"topic"`
	Match  amp.MatchID `json:"matchId"`
	// Digest shows a file that has been edited or has lost a line. It is not what a check relies on.
	Digest  common.Hash     `json:"digest"`
	Entries []hexutil.Bytes `json:"entries"` // tuples, in ID order
}

// Collect returns the evidence for a match on a federation's log.
// If the log lacks the match, or its opening is void, the error matches
// [gossiplog.ErrNotFound].
func Collect(log *gossiplog.Log, id amp.MatchID) (*File, error) {
	domain, err := perlog.ParseTopic(log.Topic())
	if err != nil {
		return nil, err
	}
	rules := amplog.NewRules(domain)
	f := &File{Format: format, Topic: log.Topic(), Match: id}
	err = log.View(func(view *gossiplog.View) error {
		m, ok := rules.Match(view, id, nil)
		if !ok {
			return fmt.Errorf("match %.128s %w", id, gossiplog.ErrNotFound)
		} else if m.Void {
			return fmt.Errorf("an opening of match %s that stands: %w", id, gossiplog.ErrNotFound)
		}
		ids, size := rules.Grounds(view, m), 0
		for _, id := range ids {
			if entry, ok := view.Entry(id); ok {
				if size += len(entry.Tuple); size > maxEntryBytes {
					return ErrTooLarge
				}
				payload, _ := session.Parse(entry) // it was admitted
				if action, ok := payload.(*session.Action); ok {
					opened, _ := session.Find(view, entry, action)
					ids = append(ids, opened)
				}
			}
		}
		slices.SortFunc(ids, gossiplog.ID.Compare)
		for _, id := range slices.Compact(ids) {
			if entry, ok := view.Entry(id); ok {
				f.Entries = append(f.Entries, entry.Tuple)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	f.Digest = f.digest()
	return f, nil
}

func (f *File) digest() common.Hash {
	whole := sha256.New()
	fmt.Fprintf(whole, "%s\n%s\n%s\n", f.Format, f.Topic, f.Match)
	for _, tuple := range f.Entries {
		hash := sha256.Sum256(tuple)
		whole.Write(hash[:])
	}
	return common.Hash(whole.Sum(nil))
}

// Write writes the file as JSON, with one entry a line.
func (f *File) Write(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	return encoder.Encode(f)
}

// Read parses a file, in any Unicode encoding. It checks nothing of what the file says.
func Read(r io.Reader) (*File, error) { return read(r, MaxFileSize) }

func read(r io.Reader, limit int64) (*File, error) {
	// A decoder on the stream itself would scan trailing space again after each read, in quadratic time.
	text, err := io.ReadAll(io.LimitReader(textfile.NewReader(r), limit+1))
	if err != nil {
		return nil, fmt.Errorf("reading the evidence: %w", err)
	} else if int64(len(text)) > limit {
		return nil, fmt.Errorf("the evidence is over the limit of %d MiB", limit>>20)
	}
	decoder, f := json.NewDecoder(bytes.NewReader(bytes.TrimSpace(text))), new(File)
	decoder.DisallowUnknownFields()
	err = decoder.Decode(f)
	if err == nil {
		if _, end := decoder.Token(); !errors.Is(end, io.EOF) {
			err = errors.New("there is more after its end")
		}
	}
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("the evidence is empty, or has been cut short")
	case err != nil:
		return nil, fmt.Errorf("this is not a file of evidence: %w", err)
	}
	return f, nil
}
