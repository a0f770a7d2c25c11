package settlement

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/durable"
	"github.com/canvasd/canvasd/session"
)

// cacheFormat must change with the cache's shape or meaning. A cache of another format is just not used.
const cacheFormat = 1

// A place is how far the log has been read. Last is the entry there, which tells this store from another.
type place struct {
	Cursor gossiplog.Cursor `json:"cursor"`
	Last   gossiplog.ID     `json:"last"`
}

type cache struct {
	Format int           `json:"format"`
	Place  place         `json:"place"`
	Open   []amp.MatchID `json:"open"`
}

func (s *Settler) followLog(ctx context.Context) error {
	for delivery, err := range s.config.Verifier.Log().Subscribe(ctx, s.place.Cursor) {
		if err != nil {
			return err
		}
		ids, err := s.stakedIn(delivery.Entry)
		if err != nil {
			return err
		}
		s.follow(place{delivery.Cursor, delivery.ID}, ids)
	}
	return nil
}

// stakedIn returns the staked matches whose settlement an entry bears on.
func (s *Settler) stakedIn(entry *gossiplog.Entry) (staked []amp.MatchID, err error) {
	payload, _ := session.Parse(entry) // it was admitted
	action, ok := payload.(*session.Action)
	if !ok || !slices.Contains([]string{amplog.ActionMatch, amplog.ActionResult, amplog.ActionChallenge, amplog.ActionSettled}, action.Name) {
		return nil, nil
	}
	rules := s.config.Verifier.Rules()
	ids, err := rules.Matches(action)
	if err != nil {
		return nil, err
	}
	err = s.config.Verifier.Log().View(func(view *gossiplog.View) error {
		for _, id := range ids {
			if m, ok := rules.Terms(view, id); ok && m.Game.Staked && m.Opening.Value.Domain == s.config.Chain.Domain() {
				staked = append(staked, id)
			}
		}
		return nil
	})
	return staked, err
}

func (s *Settler) follow(at place, ids []amp.MatchID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.place = at
	for _, id := range ids {
		if f := s.open[id.Word()]; f != nil {
			f.due = time.Time{}
		} else {
			s.open[id.Word()] = &followed{id: id}
		}
		select {
		case s.news <- struct{}{}:
		default:
		}
	}
}

func (s *Settler) loadCache(ctx context.Context) {
	if s.config.CacheFile == "" {
		return
	}
	if saved, err := s.readCache(ctx); err == nil {
		s.follow(saved.Place, saved.Open)
	} else if !errors.Is(err, fs.ErrNotExist) {
		s.config.Logger.Warn("reading the whole log, as settlement's cache cannot be used", "file", s.config.CacheFile, "error", err)
	}
}

func (s *Settler) readCache(ctx context.Context) (saved cache, err error) {
	data, err := os.ReadFile(s.config.CacheFile)
	if err != nil {
		return saved, err
	}
	if err := json.Unmarshal(data, &saved); err != nil {
		return saved, err
	}
	if saved.Format != cacheFormat {
		return saved, fmt.Errorf("it has format %d", saved.Format)
	}
	if log, at := s.config.Verifier.Log(), saved.Place; at.Cursor > 0 && uint64(at.Cursor) <= log.Status().Entries {
		for delivery, err := range log.Subscribe(ctx, at.Cursor-1) {
			if err != nil || delivery.ID == at.Last {
				return saved, err
			}
			break
		}
	}
	return saved, errors.New("it was made from another store")
}

func (s *Settler) saveCache() {
	s.savedAt = s.config.Now()
	s.mu.Lock()
	saved := cache{Format: cacheFormat, Place: s.place}
	for _, f := range s.open {
		saved.Open = append(saved.Open, f.id)
	}
	s.mu.Unlock()
	if s.config.CacheFile == "" || saved.Place.Cursor == 0 {
		return
	}
	data, err := json.Marshal(saved)
	if err == nil {
		err = durable.WriteFile(s.config.CacheFile, data)
	}
	if err != nil {
		s.config.Logger.Warn("cannot save settlement's cache", "error", err)
	}
}
