package edsig

import (
	"bytes"
	"crypto/ed25519"
	"slices"
	"testing"

	"github.com/canvasd/canvasd/internal/vectors"
)

type vector struct {
	Name, JS                      string
	PublicKey, Message, Signature vectors.Hex
}

func load(tb testing.TB) []vector {
	return vectors.Load[struct{ Cases []vector }](tb, "canvas/ed25519.json").Cases
}

func TestVectors(t *testing.T) {
	cases := load(t)
	for _, v := range cases {
		t.Run(v.Name, func(t *testing.T) {
			want := v.JS == "accept"
			if got := Verify(v.PublicKey, v.Message, v.Signature); got != want {
				t.Errorf("Verify = %v", got)
			}
			key, err := ParsePublicKey(v.PublicKey)
			if err != nil {
				return
			}
			// Either side of the size at which the library changes its algorithm.
			for _, size := range []int{2, 200} {
				batch := honestBatch(t, size)
				batch.Add(-1, key, v.Message, v.Signature)
				if got := len(batch.malformed) == 0 && allHold(batch.equations); got != want {
					t.Errorf("the combined equation of %d gives %v", size, got)
				}
				if got := batch.Failures(); want && len(got) > 0 || !want && !slices.Equal(got, []int{-1}) {
					t.Errorf("Failures among %d = %v", size, got)
				}
			}
		})
	}
}

func honestKey(tb testing.TB, seed byte) (ed25519.PrivateKey, *PublicKey) {
	private := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
	public, err := ParsePublicKey(private[ed25519.SeedSize:])
	if err != nil {
		tb.Fatal(err)
	}
	return private, public
}

func honestBatch(tb testing.TB, size int) *Batch {
	private, public := honestKey(tb, 1)
	batch := NewBatch(size)
	for i := range size {
		batch.Add(i, public, []byte{byte(i)}, ed25519.Sign(private, []byte{byte(i)}))
	}
	return batch
}

// Signatures of one key share a term, so errors that would cancel in a plain sum must still be caught.
func TestSwappedScalarsDoNotCancel(t *testing.T) {
	batch := honestBatch(t, 3)
	first, second := &batch.equations[0], &batch.equations[1]
	first.s, second.s = second.s, first.s
	if got := batch.Failures(); !slices.Equal(got, []int{0, 1}) {
		t.Errorf("Failures = %v", got)
	}
}

func FuzzBatchAgreesWithSingle(f *testing.F) {
	for _, v := range load(f) {
		f.Add([]byte(v.PublicKey), []byte(v.Message), []byte(v.Signature))
	}
	f.Fuzz(func(t *testing.T, key, message, signature []byte) {
		parsed, err := ParsePublicKey(key)
		if err != nil {
			return
		}
		batch := honestBatch(t, 1)
		batch.Add(1, parsed, message, signature)
		if single := Verify(key, message, signature); single != (len(batch.Failures()) == 0) {
			t.Fatalf("only the single check gives %v", single)
		}
	})
}
