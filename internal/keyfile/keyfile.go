// Package keyfile reads and writes secp256k1 keys, as hex or as Ethereum keystore files. No error holds any part of a key.
package keyfile

import (
	"crypto/ecdsa"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/internal/durable"
	"github.com/canvasd/canvasd/internal/textfile"
)

// A Password is asked for only if a file turns out to be a keystore.
type Password func() (string, error)

// Read returns the key in a file.
func Read(path string, password Password) (*ecdsa.PrivateKey, error) {
	text, err := textfile.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text, password)
}

// Parse reads 64 hex digits, among blank lines and # comments, or a keystore. The name is for messages.
func Parse(name, text string, password Password) (key *ecdsa.PrivateKey, err error) {
	if IsKeystore(text) {
		if key, err = decrypt([]byte(textfile.Trim(text)), password); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		return key, nil
	}
	for i, line := range strings.Split(text, "\n") {
		switch line = textfile.Trim(line); {
		case line == "" || line[0] == '#':
		case key != nil:
			return nil, fmt.Errorf("%s:%d: there is more after the key; a file holds one key and nothing else", name, i+1)
		default:
			if key, err = parseHex(textfile.HexDigits(line)); err != nil {
				return nil, fmt.Errorf("%s:%d: %w", name, i+1, err)
			}
		}
	}
	if key == nil {
		return nil, fmt.Errorf("%s: it is empty; want a private key of 64 hex digits, or a keystore", name)
	}
	return key, nil
}

// IsKeystore reports whether [Parse] would take a text for a keystore.
func IsKeystore(text string) bool { return strings.HasPrefix(textfile.Trim(text), "{") }

func parseHex(digits string) (*ecdsa.PrivateKey, error) {
	raw, err := hex.DecodeString(digits)
	switch _, notHex := errors.AsType[hex.InvalidByteError](err); {
	case notHex:
		return nil, errors.New("want a private key of 64 hex digits, and this has other characters")
	case len(digits) != 64:
		return nil, fmt.Errorf("want a private key of 64 hex digits, and this has %d", len(digits))
	}
	key, err := crypto.ToECDSA(raw)
	if err != nil {
		return nil, errors.New("this number is outside the range of secp256k1 keys")
	}
	return key, nil
}

// Hex returns a key as a file holds it.
func Hex(key *ecdsa.PrivateKey) string { return hex.EncodeToString(crypto.FromECDSA(key)) }

// Write saves a key where only its owner can read it: as a keystore if there is a password, and otherwise as hex. It
// never replaces a file.
func Write(path string, key *ecdsa.PrivateKey, password Password) (err error) {
	content := []byte(Hex(key))
	if password != nil {
		if content, err = encrypt(key, password); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	err = durable.Create(path, 0o600, durable.Bytes(append(content, '\n')))
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s: %w, and a key is never overwritten", path, fs.ErrExist)
	}
	return err
}

// ReadOrMake is [Read], but saves a new key as hex if there is no file.
func ReadOrMake(path string, password Password) (*ecdsa.PrivateKey, error) {
	key, err := Read(path, password)
	if !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	if key, err = crypto.GenerateKey(); err != nil {
		return nil, err
	}
	return key, Write(path, key, nil)
}
