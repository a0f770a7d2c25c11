package signers_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/vectors"
	"github.com/canvasd/canvasd/signers"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func allCodecs() signers.Verifier {
	return signers.NewVerifier(signers.DagCBOR, signers.DagJSON, signers.ActionEIP712, signers.SessionEIP712)
}

type messageVector struct {
	Name, PublicKey                            string
	Codec                                      signers.Codec
	PrivateKey, SignedBytes, Digest, Signature vectors.Hex
	Message                                    struct {
		Topic       string
		Clock       uint64
		Parents     []string
		PayloadCBOR vectors.Hex
	}
}

func messageVectors(tb testing.TB) []messageVector {
	return vectors.Load[struct{ Cases []messageVector }](tb, "canvas/signed-messages.json").Cases
}

func (v messageVector) signed() signers.Signed {
	return signers.Signed{
		Signature: signers.Signature{Codec: v.Codec, PublicKey: v.PublicKey, Bytes: v.Signature},
		Message: signers.Message{
			Topic: v.Message.Topic, Clock: v.Message.Clock, Parents: v.Message.Parents,
			Payload: must(signers.ParsePayload(v.Message.PayloadCBOR)),
		},
	}
}

func TestSigningMatchesCanvas(t *testing.T) {
	for _, v := range messageVectors(t) {
		t.Run(string(v.Codec)+"/"+v.Name, func(t *testing.T) {
			message, want := v.signed().Message, v.SignedBytes
			key := must(signers.ImportKey(v.Codec.KeyType(), v.PrivateKey))
			if v.Codec.KeyType() == signers.Secp256k1 {
				want = v.Digest
			} else {
				key = must(key.WithCodec(v.Codec))
			}
			if got := must(signers.SignedBytes(v.Codec, message)); !bytes.Equal(got, want) {
				t.Errorf("SignedBytes = %x, want %x", got, want)
			}
			got := must(key.Sign(message))
			if got.Codec != v.Codec || got.PublicKey != v.PublicKey || !bytes.Equal(got.Bytes, v.Signature) {
				t.Errorf("Sign = %+v", got)
			}
		})
	}
}

func TestVerifyFindsTheBadOnes(t *testing.T) {
	var batch []signers.Signed
	for _, v := range messageVectors(t) {
		batch = append(batch, v.signed())
	}
	verifier := allCodecs()
	if errs := verifier.Verify(batch); errs != nil {
		t.Fatalf("Verify = %v", errs)
	}
	for i, err := range signers.NewVerifier().Verify(batch) {
		if (err == nil) != (batch[i].Signature.Codec.KeyType() == signers.Ed25519) {
			t.Errorf("by default, the codec %s gives %v", batch[i].Signature.Codec, err)
		}
	}
	for i := 0; i < len(batch); i += 3 {
		batch[i].Message.Clock++
	}
	errs := verifier.Verify(batch)
	for i := range batch {
		if spoiled := i%3 == 0; (errs[i] != nil) != spoiled {
			t.Errorf("item %d, spoiled %v: %v", i, spoiled, errs[i])
		}
	}
}

func TestUnsignedTakesNoKey(t *testing.T) {
	errs := signers.NewVerifier(signers.Unsigned).Verify([]signers.Signed{
		{Signature: signers.Signature{Codec: signers.Unsigned}},
		{Signature: signers.Signature{Codec: signers.Unsigned, PublicKey: "did:key:z"}},
		{Signature: signers.Signature{Codec: signers.Unsigned, Bytes: []byte{0}}},
	})
	if errs[0] != nil || errs[1] == nil || errs[2] == nil {
		t.Errorf("Verify = %v", errs)
	}
}

func TestDIDKeyVectors(t *testing.T) {
	file := vectors.Load[struct {
		Valid []struct {
			Type       signers.KeyType
			PrivateKey vectors.Hex
			DID        string
		}
		Odd []struct{ Name, DID, JSVerify string }
	}](t, "canvas/did-key.json")

	message := signers.Message{Topic: "t", Clock: 1, Payload: must(signers.NewPayload(map[string]any{
		"type": "action", "did": "did:pkh:eip155:1:0x" + strings.Repeat("0", 40), "name": "n", "args": []int{},
		"context": map[string]int{"timestamp": 1},
	}))}
	var signatures []signers.Signature
	for _, v := range file.Valid {
		key := must(signers.ImportKey(v.Type, v.PrivateKey))
		if key.PublicKey() != v.DID || key.Type() != v.Type || !bytes.Equal(key.Export(), v.PrivateKey) {
			t.Errorf("imported %v, want %s", key, v.DID)
		}
		signatures = append(signatures, must(key.Sign(message)))
	}
	verifiesUnder := func(did string) (ok bool) {
		for _, signature := range signatures {
			signature.PublicKey = did
			ok = ok || allCodecs().Verify([]signers.Signed{{Signature: signature, Message: message}}) == nil
		}
		return ok
	}
	for _, v := range file.Odd {
		if got := verifiesUnder(v.DID); got != (v.JSVerify == "accept") {
			t.Errorf("%s: verifies = %v; Canvas says %s", v.Name, got, v.JSVerify)
		}
	}
	// Decoding this as base58 would outlast the test's time limit.
	if verifiesUnder("did:key:z" + strings.Repeat("z", 4<<20)) {
		t.Error("a huge key verifies")
	}
}

func TestKeyRefusals(t *testing.T) {
	key := must(signers.GenerateKey(signers.Ed25519, rand.NewChaCha8([32]byte{})))
	for name, attempt := range map[string]func() (*signers.Key, error){
		"short key":       func() (*signers.Key, error) { return signers.ImportKey(signers.Ed25519, make([]byte, 31)) },
		"zero scalar":     func() (*signers.Key, error) { return signers.ImportKey(signers.Secp256k1, make([]byte, 32)) },
		"unknown type":    func() (*signers.Key, error) { return signers.ImportKey("rsa", make([]byte, 32)) },
		"no randomness":   func() (*signers.Key, error) { return signers.GenerateKey(signers.Ed25519, strings.NewReader("")) },
		"another's codec": func() (*signers.Key, error) { return key.WithCodec(signers.ActionEIP712) },
	} {
		if _, err := attempt(); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestKeyNeverPrintsItsSecret(t *testing.T) {
	key := must(signers.ImportKey(signers.Ed25519, bytes.Repeat([]byte{0xab}, 32)))
	for _, verb := range []string{"%v", "%+v", "%#v", "%x", "%d"} {
		text := fmt.Sprintf(verb+verb+verb, key, *key, struct{ hidden signers.Key }{*key})
		for _, secret := range []string{"abababab", "171 171", "0xab, 0xab"} {
			if strings.Contains(text, secret) {
				t.Errorf("%s prints %s", verb, text)
			}
		}
	}
}

func FuzzVerify(f *testing.F) {
	for _, v := range messageVectors(f) {
		f.Add(string(v.Codec), v.PublicKey, []byte(v.Signature), []byte(v.Message.PayloadCBOR))
	}
	verifier := allCodecs()
	f.Fuzz(func(t *testing.T, codec, did string, signature, cbor []byte) {
		payload, _ := signers.ParsePayload(cbor)
		item := signers.Signed{
			Signature: signers.Signature{Codec: signers.Codec(codec), PublicKey: did, Bytes: signature},
			Message:   signers.Message{Topic: "signed-by-nobody", Payload: payload},
		}
		if verifier.Verify([]signers.Signed{item}) == nil {
			t.Fatal("a signature verifies for a topic that it was not made for")
		}
	})
}

func BenchmarkVerify(b *testing.B) {
	template := messageVectors(b)[1].signed().Message
	for _, c := range []struct{ size, keys int }{{1, 1}, {64, 8}, {256, 8}, {256, 256}, {1024, 8}} {
		batch := make([]signers.Signed, c.size)
		for i := range batch {
			key := must(signers.GenerateKey(signers.Ed25519, rand.NewChaCha8([32]byte{byte(i % c.keys)})))
			template.Clock++
			batch[i] = signers.Signed{Signature: must(key.Sign(template)), Message: template}
		}
		b.Run(fmt.Sprintf("batch=%d/keys=%d", c.size, c.keys), func(b *testing.B) {
			verifier := signers.NewVerifier()
			for b.Loop() {
				if errs := verifier.Verify(batch); errs != nil {
					b.Fatal(errs)
				}
			}
			b.ReportMetric(float64(b.N*c.size)/b.Elapsed().Seconds(), "checks/s")
		})
	}
}
