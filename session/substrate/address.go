package substrate

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/mr-tron/base58"
	"golang.org/x/crypto/blake2b"
)

const (
	genericNetwork = 42 // the SS58 network of no chain in particular
	checksumSize   = 2
	// maxSS58 is above the longest address. Base58 takes quadratic time to read.
	maxSS58 = 64
)

// parseAddress returns the account of an address in SS58, or in hex after 0x.
func parseAddress(address string) ([]byte, error) {
	if digits, ok := strings.CutPrefix(address, "0x"); ok {
		if account, err := hex.DecodeString(digits); err == nil {
			return account, nil
		}
	} else if account := parseSS58(address); account != nil {
		return account, nil
	}
	return nil, fmt.Errorf("the address %.100q is neither SS58 nor hex", address)
}

func parseSS58(address string) []byte {
	if len(address) > maxSS58 {
		return nil
	}
	raw, err := base58.Decode(address)
	if err != nil || len(raw) == 0 || raw[0] == 46 || raw[0] == 47 || raw[0] >= 128 { // reserved networks
		return nil
	}
	start, end := 1+int(raw[0]>>6), len(raw)-checksumSize // networks from 64 up take two bytes
	if size := end - start; size != 32 && size != 33 || !bytes.Equal(raw[end:], checksum(raw[:end])) {
		return nil
	}
	return raw[start:end]
}

func formatSS58(account []byte) string {
	raw := append([]byte{genericNetwork}, account...)
	return base58.Encode(append(raw, checksum(raw)...))
}

func checksum(networkAndAccount []byte) []byte {
	hash := blake2b.Sum512(slices.Concat([]byte("SS58PRE"), networkAndAccount))
	return hash[:checksumSize]
}
