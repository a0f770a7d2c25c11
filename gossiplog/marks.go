package gossiplog

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Rules ask about the same few keys again and again, and often about keys that have no mark. So short lists of
// marks, empty ones too, are kept in memory: at most about 40 MiB, and a tenth of that as a rule.
const (
	cachedKeys        = 16384
	maxCachedMarks    = 16
	maxCachedMarkSize = 2 << 10 // of one list's values
)

type storedMark struct {
	Mark
	at position
}

// A markCache holds whole lists, as of a number of entries. Marks are only ever added, and each has its entry's
// number, so a list also serves any older snapshot.
type markCache struct {
	mu      sync.Mutex
	entries uint64
	lists   *simplelru.LRU[string, []storedMark]
}

func (c *markCache) reset(entries uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries = entries
	c.lists, _ = simplelru.NewLRU[string, []storedMark](cachedKeys, nil) // only a size below 1 fails
}

func (c *markCache) get(key string) ([]storedMark, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.lists.Get(key)
}

// offer takes a list that was read when the log had at least the given entries, unless it has grown since.
func (c *markCache) offer(key string, list []storedMark, entries uint64) {
	for len(list) > 0 && list[len(list)-1].at.seq > entries {
		list = list[:len(list)-1]
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if entries == c.entries {
		c.keep(key, list)
	}
}

// advance takes in a commit. It must come before readers are told of that.
func (c *markCache) advance(entries uint64, added map[string][]storedMark) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries = entries
	for key, marks := range added {
		if list, ok := c.lists.Peek(key); ok {
			c.keep(key, slices.Concat(list, marks))
		}
	}
}

func (c *markCache) keep(key string, list []storedMark) {
	size := 0
	for _, mark := range list {
		size += len(mark.Value)
	}
	if len(list) <= maxCachedMarks && size <= maxCachedMarkSize {
		c.lists.Add(key, list)
	} else {
		c.lists.Remove(key)
	}
}

// A snapshot is what views read: a transaction that holds at least some number of entries.
type snapshot struct {
	txn
	entries uint64
	cache   *markCache
	staged  map[string][]storedMark // the writer's, for the group that it has not yet committed
	failure error
}

// marks returns a key's marks in the order that they arrived, and their number. Of a long list it gives only the
// first; laterMark reads the rest.
func (s *snapshot) marks(key string) (list []storedMark, count uint64, err error) {
	if list, ok := s.cache.get(key); ok {
		list = append(slices.Clip(list), s.staged[key]...)
		return list, uint64(len(list)), nil
	}
	record, err := s.get(firstMarkKey(key))
	if errors.Is(err, ErrNotFound) {
		s.cache.offer(key, nil, s.entries)
		return nil, 0, nil
	} else if err != nil {
		return nil, 0, err
	}
	first, err := decodeMark(record)
	if err != nil {
		return nil, 0, err
	}
	later, err := s.laterMarks(key)
	if list = append(list, first); err != nil || later >= maxCachedMarks {
		return list, 1 + later, err
	}
	for n := range later {
		mark, err := s.laterMark(key, n)
		if err != nil {
			return nil, 0, err
		}
		list = append(list, mark)
	}
	s.cache.offer(key, list, s.entries)
	return list, 1 + later, nil
}

// addMark stores a key's first mark under the key itself, as most have no other. No mark is ever rewritten, so what
// an entry adds to a transaction does not depend on the entries before it.
func (s *snapshot) addMark(id ID, at position, mark newMark) error {
	_, count, err := s.marks(mark.key)
	if err != nil {
		return err
	}
	s.staged[mark.key] = append(s.staged[mark.key], storedMark{Mark{id, mark.value}, at})
	record := append(at.appendTo(id[:]), mark.value...)
	if count == 0 {
		return s.Set(firstMarkKey(mark.key), record)
	}
	return errors.Join(s.Set(laterMarkKey(mark.key, count-1), record), s.Set(markCountKey(mark.key), binary.AppendUvarint(nil, count)))
}

func (tx txn) laterMarks(key string) (uint64, error) {
	record, err := tx.get(markCountKey(key))
	if errors.Is(err, ErrNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	r := recordReader{rest: record}
	count := r.uint()
	return count, r.check("a count of marks")
}

func (tx txn) laterMark(key string, n uint64) (storedMark, error) {
	record, err := tx.require(laterMarkKey(key, n))
	if err != nil {
		return storedMark{}, err
	}
	return decodeMark(record)
}

func decodeMark(record []byte) (storedMark, error) {
	r := recordReader{rest: record}
	id, at := r.id(), r.position()
	return storedMark{Mark{id, r.rest}, at}, r.check("a mark")
}
