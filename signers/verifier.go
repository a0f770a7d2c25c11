package signers

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/multiformats/go-multicodec"

	"github.com/canvasd/canvasd/internal/didkey"
	"github.com/canvasd/canvasd/internal/edsig"
	"github.com/canvasd/canvasd/internal/ethsig"
)

// cachedKeys bounds each of a verifier's caches: at most 8 MiB in all.
const cachedKeys = 4096

var errMismatch = errors.New("the signature does not fit the message and key")

// Signed is a message with its signature.
type Signed struct {
	Signature Signature
	Message   Message
}

// A Verifier checks signatures. It must be safe for concurrent use.
type Verifier interface {
	// Verify returns nil if every signature is good, and otherwise one slot for each item, nil for the good ones.
	Verify(batch []Signed) []error
}

// NewVerifier returns a verifier that gives Canvas's verdict under the listed codecs and refuses all others.
// With none listed it takes [DagCBOR] and [DagJSON]. Batches of a few hundred are the fastest.
func NewVerifier(codecs ...Codec) Verifier {
	if len(codecs) == 0 {
		codecs = []Codec{DagCBOR, DagJSON}
	}
	v := &verifier{codecs: slices.Clone(codecs)}
	v.edKeys, _ = lru.New[string, *edsig.PublicKey](cachedKeys) // only a size below 1 fails
	v.addresses, _ = lru.New[string, common.Address](cachedKeys)
	return v
}

type verifier struct {
	codecs    []Codec
	edKeys    *lru.Cache[string, *edsig.PublicKey]
	addresses *lru.Cache[string, common.Address]
}

func (v *verifier) Verify(batch []Signed) (errs []error) {
	fail := func(i int, err error) {
		if errs == nil {
			errs = make([]error, len(batch))
		}
		errs[i] = err
	}
	queue := edQueue{batch: edsig.NewBatch(len(batch))}
	for i := range batch {
		var err error
		switch item := &batch[i]; {
		case !slices.Contains(v.codecs, item.Signature.Codec):
			err = fmt.Errorf("the codec %.64q is not one of %v", item.Signature.Codec, v.codecs)
		case item.Signature.Codec == Unsigned:
			err = checkUnsigned(item.Signature)
		case item.Signature.Codec.KeyType() == Ed25519:
			err = v.queueEd25519(&queue, i, item)
		default:
			err = v.checkTyped(item)
		}
		if err != nil {
			fail(i, err)
		}
	}
	for _, i := range queue.batch.Failures() {
		fail(i, errMismatch)
	}
	return errs
}

// An edQueue gathers Ed25519 checks, encoding every message into one reused buffer.
type edQueue struct {
	batch  *edsig.Batch
	buffer []byte
}

func (v *verifier) queueEd25519(q *edQueue, i int, item *Signed) error {
	key, err := cached(v.edKeys, item.Signature.PublicKey, parseEd25519)
	if err != nil {
		return err
	}
	if item.Signature.Codec == DagCBOR {
		q.buffer = item.Message.appendCBOR(q.buffer[:0])
	} else if q.buffer, err = item.Message.appendJSON(q.buffer[:0]); err != nil {
		return err
	}
	q.batch.Add(i, key, q.buffer, item.Signature.Bytes)
	return nil
}

func (v *verifier) checkTyped(item *Signed) error {
	want, err := cached(v.addresses, item.Signature.PublicKey, parseAddress)
	if err != nil {
		return err
	}
	digest, err := SignedBytes(item.Signature.Codec, item.Message)
	if err != nil {
		return err
	}
	got, err := ethsig.Recover(common.Hash(digest), item.Signature.Bytes)
	if err == nil && got != want {
		return errMismatch
	}
	return err
}

func checkUnsigned(s Signature) error {
	if s.PublicKey != "" || len(s.Bytes) > 0 {
		return fmt.Errorf("the codec %s takes no key and no signature", Unsigned)
	}
	return nil
}

func cached[T any](cache *lru.Cache[string, T], did string, parse func(string) (T, error)) (T, error) {
	if key, ok := cache.Get(did); ok {
		return key, nil
	}
	key, err := parse(did)
	if err == nil {
		cache.Add(strings.Clone(did), key) // the caller's string may be part of a larger one
	}
	return key, err
}

func parseEd25519(did string) (*edsig.PublicKey, error) {
	key, err := didkey.Key(did, multicodec.Ed25519Pub)
	if err != nil {
		return nil, err
	}
	return edsig.ParsePublicKey(key)
}

func parseAddress(did string) (common.Address, error) {
	point, err := didkey.Secp256k1(did)
	if err != nil {
		return common.Address{}, err
	}
	return crypto.PubkeyToAddress(*point), nil
}
