package gossiplog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/dgraph-io/badger/v4"
)

// The first byte of each kind of key. docs/formats.md gives the layouts.
const (
	chainPrefix     = 'c'
	entryPrefix     = 'e'
	firstMarkPrefix = 'm'
	markCountPrefix = 'n'
	laterMarkPrefix = 'o'
	arrivalPrefix   = 'q'
	summaryPrefix   = 's'
	nodePrefix      = 't'
)

// arrivalsPerPage is how many IDs one record of the arrival order lists.
const arrivalsPerPage = 32

func chainKey(chain uint64) []byte   { return binary.BigEndian.AppendUint64([]byte{chainPrefix}, chain) }
func entryKey(id ID) []byte          { return slices.Concat([]byte{entryPrefix}, id[:]) }
func firstMarkKey(key string) []byte { return []byte(string(firstMarkPrefix) + key) }
func markCountKey(key string) []byte { return []byte(string(markCountPrefix) + key) }
func arrivalKey(page uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte{arrivalPrefix}, page)
}
func summaryKey() []byte { return []byte{summaryPrefix} }
func nodeKey(level int, key ID) []byte {
	return slices.Concat([]byte{nodePrefix, byte(level)}, key[:])
}

func laterMarkKey(key string, n uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte(string(laterMarkPrefix)+key), n)
}

// A txn reads and writes the store's records. A writing one sees its own writes.
type txn struct {
	*badger.Txn
	scrub *scrub
}

func (tx txn) item(key []byte) (*badger.Item, error) {
	if err := tx.scrub.vouch(key, key); err != nil {
		return nil, err
	}
	item, err := tx.Get(key)
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, ErrNotFound
	}
	return item, err
}

func (tx txn) has(key []byte) (bool, error) {
	_, err := tx.item(key)
	if errors.Is(err, ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

func (tx txn) get(key []byte) ([]byte, error) {
	item, err := tx.item(key)
	if err != nil {
		return nil, err
	}
	return item.ValueCopy(nil)
}

// require is get for a record that another one promises.
func (tx txn) require(key []byte) ([]byte, error) {
	record, err := tx.get(key)
	if errors.Is(err, ErrNotFound) {
		return nil, corrupt("the record %q is missing", key)
	}
	return record, err
}

// place reads where an entry stands in the graph, without copying its tuple.
func (tx txn) place(id ID) (p place, err error) {
	item, err := tx.item(entryKey(id))
	if err != nil {
		return place{}, err
	}
	err = item.Value(func(record []byte) error {
		r := recordReader{rest: record}
		p = r.place()
		return r.check("an entry's ancestry")
	})
	return p, err
}

func (tx txn) tuple(id ID) ([]byte, error) {
	record, err := tx.get(entryKey(id))
	if err != nil {
		return nil, err
	}
	return tupleIn(id, record)
}

// tupleIn checks the bytes against their ID, because Badger returns a value that it cannot read as an empty one.
func tupleIn(id ID, record []byte) ([]byte, error) {
	r := recordReader{rest: record}
	if r.place(); r.damaged || newID(id.Clock(), r.rest) != id {
		return nil, corrupt("the bytes of entry %s do not match its ID", id)
	}
	return r.rest, nil
}

func (tx txn) entry(id ID) (*Entry, error) {
	record, err := tx.get(entryKey(id))
	if errors.Is(err, ErrNotFound) {
		return nil, fmt.Errorf("entry %s: %w", id, err)
	} else if err != nil {
		return nil, err
	}
	return entryIn(id, record)
}

func entryIn(id ID, record []byte) (*Entry, error) {
	r := recordReader{rest: record}
	r.place()
	entry, err := Decode(r.rest)
	if err != nil || entry.ID != id {
		return nil, corrupt("the bytes of entry %s do not match its ID", id)
	}
	return entry, nil
}

// arrivals returns the IDs of the entries stored after the first few, up to the end of their page.
func (tx txn) arrivals(after uint64) (ids []ID, err error) {
	page, err := tx.require(arrivalKey(after / arrivalsPerPage))
	if err != nil {
		return nil, err
	}
	skip := int(after%arrivalsPerPage) * idSize
	if len(page) <= skip || len(page)%idSize != 0 {
		return nil, corrupt("the arrival order lacks entry number %d", after+1)
	}
	for id := range slices.Chunk(page[skip:], idSize) {
		ids = append(ids, ID(id))
	}
	return ids, nil
}

// addArrivals records the order of new entries, after the given number of old ones.
func (tx txn) addArrivals(stored uint64, entries []ID) (err error) {
	var page []byte
	if stored%arrivalsPerPage != 0 {
		if page, err = tx.require(arrivalKey(stored / arrivalsPerPage)); err != nil {
			return err
		}
	}
	for i, entry := range entries {
		page = append(page, entry[:]...)
		if len(page) == arrivalsPerPage*idSize || i == len(entries)-1 {
			if err := tx.Set(arrivalKey((stored+uint64(i))/arrivalsPerPage), page); err != nil {
				return err
			}
			page = nil
		}
	}
	return nil
}

// A summary says how many entries the stored tree and arrival order cover.
type summary struct {
	entries uint64
	root    root
}

func (tx txn) summary() (summary, error) {
	record, err := tx.get(summaryKey())
	if errors.Is(err, ErrNotFound) {
		return summary{root: emptyRoot()}, nil
	} else if err != nil {
		return summary{}, err
	}
	r := recordReader{rest: record}
	s := summary{entries: r.uint(), root: root{level: int(r.uint()), hash: Hash(r.bytes(hashSize))}}
	return s, r.check("the summary")
}

func (tx txn) setSummary(s summary) error {
	record := binary.AppendUvarint(binary.AppendUvarint(nil, s.entries), uint64(s.root.level))
	return tx.Set(summaryKey(), append(record, s.root.hash[:]...))
}

// A recordReader is a cursor over a stored value. Past the value's end it gives zeros.
type recordReader struct {
	rest    []byte
	damaged bool
}

func (r *recordReader) check(what string) error {
	if r.damaged {
		return corrupt("%s cannot be read", what)
	}
	return nil
}

func (r *recordReader) uint() uint64 {
	value, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.damaged = true
		return 0
	}
	r.rest = r.rest[size:]
	return value
}

func (r *recordReader) bytes(n int) (b []byte) {
	if len(r.rest) < n {
		r.damaged = true
		return make([]byte, n)
	}
	b, r.rest = r.rest[:n], r.rest[n:]
	return b
}

func (r *recordReader) id() ID { return ID(r.bytes(idSize)) }

func (r *recordReader) position() position { return position{seq: r.uint(), chain: r.uint()} }

func (r *recordReader) place() place {
	p := place{position: r.position(), ancestors: ancestors{floor: r.uint()}}
	left := r.uint()
	for p.reach = slices.Grow(p.reach, int(min(left, uint64(len(r.rest)/2)))); left > 0 && !r.damaged; left-- {
		p.reach = append(p.reach, r.position())
	}
	return p
}

func (p position) appendTo(b []byte) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(b, p.seq), p.chain)
}

func entryRecord(p place, tuple []byte) []byte {
	b := p.appendTo(make([]byte, 0, 16+8*len(p.reach)+len(tuple)))
	b = binary.AppendUvarint(binary.AppendUvarint(b, p.floor), uint64(len(p.reach)))
	for _, at := range p.reach {
		b = at.appendTo(b)
	}
	return append(b, tuple...)
}
