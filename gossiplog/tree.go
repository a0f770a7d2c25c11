package gossiplog

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"

	"lukechampine.com/blake3"
)

// The Merkle tree is Okra's. Level 0 holds one leaf for each entry. Every level starts with an anchor, whose key is
// the zero ID here, and is cut into runs at the nodes whose hash makes them a boundary; each run has one parent.
// A parent is stored as the list of its children, so a path costs one read for each level.

const (
	hashSize  = 16
	childSize = idSize + hashSize
	// maxLevel is beyond any real tree, in which each level takes 32 times the entries or the luck of the one below.
	maxLevel = 32
)

// A Hash is that of a Merkle tree node. Logs with the same root hash hold the same entries.
type Hash [hashSize]byte

// String returns the hash in hex.
func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// MarshalText gives the hash in hex.
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText takes the hash in hex.
func (h *Hash) UnmarshalText(text []byte) error {
	decoded, err := hex.DecodeString(string(text))
	if err != nil || len(decoded) != hashSize {
		return fmt.Errorf("%.64q is not a Merkle hash, which has %d hex digits", text, 2*hashSize)
	}
	*h = Hash(decoded)
	return nil
}

func hashOf(b []byte) Hash {
	sum := blake3.Sum256(b)
	return Hash(sum[:hashSize])
}

func leafHash(id ID, value []byte) Hash {
	b := make([]byte, 0, 1024) // most entries fit, and then stay off the heap
	b = append(binary.BigEndian.AppendUint32(b, idSize), id[:]...)
	return hashOf(append(binary.BigEndian.AppendUint32(b, uint32(len(value))), value...))
}

func parentHash(children []child) Hash {
	b := make([]byte, 0, hashSize*len(children))
	for _, c := range children {
		b = append(b, c.hash[:]...)
	}
	return hashOf(b)
}

// A child is a node as its parent lists it.
type child struct {
	key  ID
	hash Hash
}

func (c child) startsRun() bool { return c.hash[0] < 8 || c.key == ID{} }

func searchChildren(children []child, key ID) (int, bool) {
	return slices.BinarySearchFunc(children, key, func(c child, key ID) int { return c.key.Compare(key) })
}

// The root is the anchor of the lowest level that holds nothing else.
type root struct {
	level int
	hash  Hash
}

func emptyRoot() root { return root{hash: hashOf(nil)} }

type nodeAddress struct {
	level int
	key   ID
}

// A tree is the Merkle tree at one moment: the records of a transaction, under the changes that they lack.
type tree struct {
	tx      txn
	root    root
	changed map[nodeAddress][]child // nil for a node that is gone
}

// children returns the children of a node above level 0, or ErrNotFound. They must not be changed.
func (t *tree) children(node nodeAddress) ([]child, error) {
	if children, ok := t.changed[node]; children != nil {
		return children, nil
	} else if ok {
		return nil, ErrNotFound
	}
	record, err := t.tx.get(nodeKey(node.level, node.key))
	if err != nil {
		return nil, err
	}
	if len(record) == 0 || len(record)%childSize != 0 || ID(record[:idSize]) != node.key {
		return nil, corrupt("the tree node %s on level %d cannot be read", node.key, node.level)
	}
	children := make([]child, 0, len(record)/childSize)
	for c := range slices.Chunk(record, childSize) {
		children = append(children, child{ID(c[:idSize]), Hash(c[idSize:])})
	}
	return children, nil
}

// setChildren stores a node, or deletes one that has no children.
func (tx txn) setChildren(node nodeAddress, children []child) error {
	if children == nil {
		return tx.Delete(nodeKey(node.level, node.key))
	}
	record := make([]byte, 0, childSize*len(children))
	for _, c := range children {
		record = append(append(record, c.key[:]...), c.hash[:]...)
	}
	return tx.Set(nodeKey(node.level, node.key), record)
}
