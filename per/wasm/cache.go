package wasm

import (
	"crypto/sha256"
	"errors"
	"slices"
	"sync"
)

const (
	cachedPrograms = 32
	cachedBytes    = 32 << 20 // of modules before compilation
)

// A cache holds the programs used most lately, and compiles each once however many ask for it
// together. Dropping a program is enough to free it: wazero unmaps its code once it is
// unreachable, which also keeps it safe for a run still under way.
type cache struct {
	compile func(module []byte) (*program, error)

	mu      sync.Mutex
	entries []*cacheEntry // most lately used first
}

type cacheEntry struct {
	hash [sha256.Size]byte
	size int
	load func() (*program, error)
}

func (c *cache) load(module []byte) (*program, error) {
	entry := c.entry(module)
	program, err := entry.load()
	if _, invalid := errors.AsType[*invalidError](err); err != nil && !invalid {
		// The fault was this machine's, so the next try may do better.
		c.mu.Lock()
		defer c.mu.Unlock()
		c.entries = slices.DeleteFunc(c.entries, func(other *cacheEntry) bool { return other == entry })
	}
	return program, err
}

func (c *cache) entry(module []byte) *cacheEntry {
	hash := sha256.Sum256(module)
	entry := &cacheEntry{hash, len(module), sync.OnceValues(func() (*program, error) { return c.compile(module) })}

	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.IndexFunc(c.entries, func(e *cacheEntry) bool { return e.hash == hash }); i >= 0 {
		entry = c.entries[i]
		c.entries = slices.Delete(c.entries, i, i+1)
	}
	c.entries = slices.Insert(c.entries, 0, entry)
	total := 0
	for i, e := range c.entries {
		if total += e.size; i == cachedPrograms || total > cachedBytes {
			c.entries = slices.Delete(c.entries, i, len(c.entries))
			break
		}
	}
	return entry
}
