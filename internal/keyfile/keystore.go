package keyfile

import (
	"crypto/ecdsa"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/accounts/keystore"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/google/uuid"
)

// Limits on the work that a keystore file can ask for: four times the standard cost of scrypt, and as long in PBKDF2.
const (
	maxScryptCost = 4 * 8 * keystore.StandardScryptN
	maxRounds     = 10_000_000
)

func encrypt(key *ecdsa.PrivateKey, password Password) ([]byte, error) {
	text, err := password()
	if err != nil {
		return nil, err
	}
	id, err := uuid.NewRandom()
	if err != nil {
		return nil, err
	}
	stored := &keystore.Key{Id: id, Address: crypto.PubkeyToAddress(key.PublicKey), PrivateKey: key}
	return keystore.EncryptKey(stored, text, keystore.StandardScryptN, keystore.StandardScryptP)
}

func decrypt(data []byte, password Password) (*ecdsa.PrivateKey, error) {
	sealed, err := parseKeystore(data)
	if err != nil {
		return nil, fmt.Errorf("this is not an Ethereum keystore: %w", err)
	}
	text, err := password()
	if err != nil {
		return nil, fmt.Errorf("its password: %v", err) //nolint:errorlint // a missing password file is not a missing key
	}
	raw, err := keystore.DecryptDataV3(sealed, text)
	if errors.Is(err, keystore.ErrDecrypt) {
		return nil, errors.New("the password is wrong, or the file is damaged")
	} else if err != nil {
		return nil, err
	}
	return crypto.ToECDSA(raw)
}

// parseKeystore checks what the library would trust, and panic on.
func parseKeystore(data []byte) (keystore.CryptoJSON, error) {
	var file struct {
		Version int
		Crypto  keystore.CryptoJSON
	}
	if err := json.Unmarshal(data, &file); err != nil {
		return file.Crypto, err
	}
	sealed := file.Crypto
	number := func(name string) float64 {
		n, _ := sealed.KDFParams[name].(float64)
		return n
	}
	_, salted := sealed.KDFParams["salt"].(string)
	n, r, p, rounds := number("n"), number("r"), number("p"), number("c")
	switch {
	case file.Version != 3:
		return sealed, fmt.Errorf("want version 3, not %d", file.Version)
	case !salted || number("dklen") < 32 || number("dklen") > 64 || len(sealed.CipherParams.IV) != 32:
		return sealed, errors.New("its salt, dklen or iv is missing or has the wrong size")
	case sealed.KDF == "scrypt" && min(n, r, p) >= 1 && n*r*p <= maxScryptCost:
	case sealed.KDF == "pbkdf2" && sealed.KDFParams["prf"] == "hmac-sha256" && rounds >= 1 && rounds <= maxRounds:
	default:
		return sealed, fmt.Errorf("want scrypt with n·r·p up to %d, or pbkdf2 with up to %d rounds", maxScryptCost, maxRounds)
	}
	return sealed, nil
}
