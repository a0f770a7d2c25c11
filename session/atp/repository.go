package atp

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/ipfs/go-cid"
	"github.com/multiformats/go-multihash"

	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/session/internal/signin"
)

// provenRecord returns the record at a path of the repository whose commit, signed by key, is the archive's root.
func provenRecord(car []byte, key, path string) (*signin.Data, error) {
	root, blocks, err := readArchive(car)
	if err != nil {
		return nil, err
	}
	commit, err := blocks.open("commit", root)
	if err != nil {
		return nil, err
	}
	signature, link := commit.Bytes("sig"), commit.Link("data")
	if commit.Err() != nil {
		return nil, commit.Err()
	}
	if !verify(key, signedDigest(commit.Raw()), signature) {
		return nil, errors.New("the account's signing key did not sign the commit")
	}
	// Every block hashes to its link, so the walk cannot loop.
	for found := false; !found; {
		node, err := blocks.open("node", link)
		if err != nil {
			return nil, err
		}
		if link, found, err = descend(node, []byte(path)); err != nil {
			return nil, err
		}
	}
	return blocks.open("record", link)
}

// descend returns the link of the record if this node of the search tree has it, and otherwise of the next node.
func descend(node *signin.Data, path []byte) (link []byte, found bool, err error) {
	next := node.Raw("l")
	var key []byte
	for _, cbor := range node.List("e") {
		item := signin.NewData("node.e", cbor)
		shared := min(item.Uint("p"), uint64(len(key)))
		key = append(key[:shared], item.Bytes("k")...)
		switch order := bytes.Compare(key, path); {
		case item.Err() != nil:
			return nil, false, item.Err()
		case order == 0:
			link = item.Link("v")
			return link, true, item.Err()
		case order < 0:
			next = item.Raw("t")
		}
	}
	if node.Err() == nil && dagcbor.KindOf(next) != dagcbor.Link {
		return nil, false, fmt.Errorf("the repository has no record %.100q", path)
	}
	return dagcbor.NewReader(next).Link(), false, node.Err()
}

// An archive holds blocks by binary CID, unchecked until they are opened.
type archive map[string][]byte

// readArchive reads a version 1 CAR file: a header, then blocks, each behind its length.
func readArchive(car []byte) (root []byte, blocks archive, err error) {
	section, car, err := cutSection(car)
	if err == nil {
		section, err = dagcbor.Normalize(section)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("the header: %w", err)
	}
	header := signin.NewData("header", section)
	version, roots := header.Uint("version"), header.List("roots")
	if version != 1 || len(roots) == 0 {
		return nil, nil, errors.New("it is not a version 1 CAR file with a root")
	}
	blocks = make(archive)
	for len(car) > 0 {
		if section, car, err = cutSection(car); err != nil {
			return nil, nil, err
		}
		size, link, err := cid.CidFromBytes(section)
		if err != nil {
			return nil, nil, fmt.Errorf("a block's CID: %w", err)
		}
		if _, repeated := blocks[link.KeyString()]; !repeated {
			blocks[link.KeyString()] = section[size:]
		}
	}
	return dagcbor.NewReader(roots[0]).Link(), blocks, nil
}

func cutSection(car []byte) (section, rest []byte, err error) {
	size, rest, ok := dagcbor.Uvarint(car)
	if !ok || size > uint64(len(rest)) {
		return nil, nil, errors.New("the file ends inside a section")
	}
	return rest[:size], rest[size:], nil
}

// open checks a block against its link and starts reading it. Errors call it what.
func (a archive) open(what string, link []byte) (*signin.Data, error) {
	block, present := a[string(link)]
	id, err := cid.Cast(link)
	if err != nil || !present {
		return nil, fmt.Errorf("the block of a %s is missing", what)
	}
	digest := sha256.Sum256(block)
	if !bytes.Equal(id.Hash(), append([]byte{multihash.SHA2_256, sha256.Size}, digest[:]...)) {
		return nil, fmt.Errorf("the block of a %s does not hash to its link by SHA-256", what)
	}
	canonical, err := dagcbor.Normalize(block)
	if err != nil {
		return nil, fmt.Errorf("the block of a %s: %w", what, err)
	}
	return signin.NewData(what, canonical), nil
}
