// Package rosterfile drafts a roster from an operator's words, and carries it to the machine that keeps the root key
// and back with its signature.
package rosterfile

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ecdsa"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/durable"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/textfile"
	"github.com/canvasd/canvasd/per"
)

// A File is a draft until it has a signature.
type File struct {
	Roster    per.Manifest  `json:"roster"`
	Signature hexutil.Bytes `json:"signature,omitempty"`
	// Entries are the tuples that start a federation. The first roster needs them, as only the root can carry it.
	Entries []hexutil.Bytes `json:"entries,omitempty"`
}

// Read returns the file at a path, if its roster is one that a log could admit.
func Read(path string) (f File, err error) {
	text, err := textfile.ReadFile(path)
	if err != nil {
		return f, err
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&f); err == nil && textfile.Trim(text[decoder.InputOffset():]) != "" {
		err = errors.New("there is more after its end")
	}
	line := func(offset int64) string {
		return fmt.Sprintf("%s:%d", path, 1+strings.Count(text[:min(int(offset), len(text))], "\n"))
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		path = line(syntax.Offset)
	} else if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		path, err = line(wrong.Offset), fmt.Errorf("%s cannot be this %s", cmp.Or(wrong.Field, "the whole"), wrong.Value)
	} else if errors.Is(err, io.EOF) {
		err = errors.New("it is empty")
	}
	if err == nil {
		_, err = f.Roster.Message()
	}
	if err != nil {
		return f, fmt.Errorf("%s: this is not a roster file: %w", path, err)
	}
	return f, nil
}

// Write saves the file. Unless told to, it replaces none.
func (f File) Write(path string, replace bool) error {
	data, err := json.MarshalIndent(f, "", "  ")
	if err != nil {
		return err
	}
	if data = append(data, '\n'); replace {
		return durable.Replace(path, 0o644, durable.Bytes(data))
	}
	return durable.Create(path, 0o644, durable.Bytes(data))
}

// Sign returns a roster with all that it takes to publish it.
func Sign(ctx context.Context, roster per.Manifest, root *ecdsa.PrivateKey) (File, error) {
	domain, err := perlog.ParseTopic(roster.Topic)
	if err != nil {
		return File{}, err
	}
	if address := crypto.PubkeyToAddress(root.PublicKey); address != domain.Root() {
		return File{}, fmt.Errorf("the federation's root is %s, and this is the key of %s", domain.Root(), address)
	}
	signed, err := roster.Sign(root)
	f := File{Roster: roster, Signature: signed.Signature}
	if err != nil || roster.Version > 1 {
		return f, err
	}
	genesis, err := federation.Found(ctx, domain.Name(), root, roster.Policy, roster.Principals...)
	for _, entry := range genesis.Entries {
		f.Entries = append(f.Entries, entry.Tuple)
	}
	return f, err
}

// Genesis returns the entries of a first roster, once it has seen that they found the federation that the file shows.
func (f File) Genesis(ctx context.Context) (entries []*gossiplog.Entry, err error) {
	rules, err := federation.NewRules(f.Roster.Topic)
	if err != nil {
		return nil, err
	}
	log, err := gossiplog.Open("", gossiplog.Config{Topic: f.Roster.Topic, Rules: rules})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, log.Close()) }()
	for _, tuple := range f.Entries {
		result, err := log.Insert(ctx, bytes.Clone(tuple))
		if err != nil {
			return nil, err
		}
		entries = append(entries, result.Entry)
	}
	shown, err := f.Roster.Message()
	if err != nil {
		return nil, err
	}
	return entries, log.View(func(view *gossiplog.View) error {
		if roster, ok := rules.Matches().Domain().Roster(view); ok {
			if signed, err := roster.Message(); err != nil || signed == shown {
				return err
			}
		}
		return errors.New("the file's roster is not the one that the root signed")
	})
}
