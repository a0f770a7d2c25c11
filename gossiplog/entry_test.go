package gossiplog

import (
	"crypto/sha256"
	"slices"
	"testing"

	"github.com/canvasd/canvasd/signers"
)

func TestEveryFormOfAMessageHasOneSignedHash(t *testing.T) {
	for _, codec := range []signers.Codec{signers.DagCBOR, signers.DagJSON} {
		original := must(Sign(must(testKey().WithCodec(codec)), testTopic, nil, 1))
		l, head := openLog(t, "", Config{}), original.Tuple[:len(original.Tuple)-1]
		insertAll(t, l, original)
		for form, one := range map[string]string{"a half float": "\xf9\x3c\x00", "a double": "\xfb\x3f\xf0\x00\x00\x00\x00\x00\x00"} {
			replay, err := l.Insert(t.Context(), slices.Concat(head, []byte(one)))
			if err != nil || !replay.Added {
				t.Fatalf("%s, with 1 as %s, is no new entry: %v", codec, form, err)
			}
			if got, want := must(replay.Entry.SignedHash()), must(original.SignedHash()); got != want {
				t.Errorf("%s, with 1 as %s, has the hash %x, want %x", codec, form, got, want)
			}
		}
	}
}

func TestTheSignedHashLeavesOutTheSignature(t *testing.T) {
	original := must(Sign(testKey(), testTopic, nil, "hello"))
	signature := original.Signature
	signature.Bytes = flipped(signature.Bytes, 0)
	if other := must(Assemble(signature, original.Message())); other.ID == original.ID || must(other.SignedHash()) != must(original.SignedHash()) {
		t.Errorf("under another signature the ID is %s and the hash %x", other.ID, must(other.SignedHash()))
	}
}

func TestDifferentMessagesHaveDifferentSignedHashes(t *testing.T) {
	key, seen := testKey(), make(map[[sha256.Size]byte]string)
	for name, e := range map[string]*Entry{
		"the first":       must(Sign(key, testTopic, []ID{unsigned(1).ID}, 1)),
		"another payload": must(Sign(key, testTopic, []ID{unsigned(1).ID}, 2)),
		"another parent":  must(Sign(key, testTopic, []ID{unsigned(2).ID}, 1)),
		"no parent":       must(Sign(key, testTopic, nil, 1)),
		"another topic":   must(Sign(key, "other.example", []ID{unsigned(1).ID}, 1)),
	} {
		hash := must(e.SignedHash())
		if other, ok := seen[hash]; ok {
			t.Errorf("%s and %s share a hash", name, other)
		}
		seen[hash] = name
	}
	if hash, err := must(Assemble(signers.Signature{Codec: "unknown"}, unsigned(1).Message())).SignedHash(); err == nil {
		t.Errorf("a codec that signs nothing gave %x", hash)
	}
}
