package verifier

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/gob"
	"errors"
	"fmt"
	"os"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/durable"
	"github.com/canvasd/canvasd/per"
)

// summaryFormat must change with the summary's shape or meaning. A cache of another format is just not used.
const summaryFormat = 3

// A summary is what the follower has made of the log up to a cursor. All of it can be made again.
type summary struct {
	Format int
	Cursor gossiplog.Cursor
	Last   gossiplog.ID // the entry at the cursor, which tells this store from another

	Opened  int
	Tally   Tally
	Active  map[amp.MatchID]amp.Millis // matches without a result, and when to give up on each
	Faults  map[amp.MatchID][]amp.Fault
	Reruns  map[per.ArtifactID]rerun // of challenged PERs
	Ratings *ratingTable
	Stale   bool // the ratings need a rebuild
}

type rerun struct {
	Claimed per.PER
	Done    bool
	Differs bool
	Outcome amp.Outcome
}

func newSummary() *summary {
	return &summary{
		Format: summaryFormat, Ratings: newRatingTable(), Active: make(map[amp.MatchID]amp.Millis),
		Faults: make(map[amp.MatchID][]amp.Fault), Reruns: make(map[per.ArtifactID]rerun),
	}
}

func loadSummary(ctx context.Context, path string, log *gossiplog.Log) (*summary, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	end := max(0, len(data)-sha256.Size)
	if sum := sha256.Sum256(data[:end]); !bytes.Equal(sum[:], data[end:]) {
		return nil, errors.New("it fails its checksum")
	}
	s := newSummary()
	s.Format = 0
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(s); err != nil {
		return nil, err
	}
	if s.Format != summaryFormat {
		return nil, fmt.Errorf("it has format %d", s.Format)
	}
	if s.Cursor > 0 && uint64(s.Cursor) <= log.Status().Entries {
		for delivery, err := range log.Subscribe(ctx, s.Cursor-1) {
			if err != nil || delivery.ID == s.Last {
				return s, err
			}
			break
		}
	}
	return nil, errors.New("it was made from another store")
}

func (s *summary) save(path string) error {
	var data bytes.Buffer
	if err := gob.NewEncoder(&data).Encode(s); err != nil {
		return err
	}
	sum := sha256.Sum256(data.Bytes())
	return durable.WriteFile(path, append(data.Bytes(), sum[:]...))
}
