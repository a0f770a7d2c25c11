package amp

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/signers"
)

func seatKey(seat Seat) *ecdsa.PrivateKey {
	return crypto.ToECDSAUnsafe(bytes.Repeat([]byte{byte(seat)}, 32))
}

// play reads moves such as "a0b1": a seat, and a byte.
func play(moves string) *Transcript {
	t := &Transcript{Match: "7"}
	for ; moves != ""; moves = moves[2:] {
		seat := Seat(moves[0]-'a') + SeatA
		t.Frames = append(t.Frames, Frame{seat, []byte{moves[1]}})
		_ = t.Seal(seat, seatKey(seat))
	}
	return t
}

func TestTranscriptHashIsAChainFromTheMatchID(t *testing.T) {
	start := sha256.Sum256([]byte("7"))
	if want := sha256.Sum256(append(start[:], 1, 0, 0, 0, 1, 'x')); play("ax").Hash() != want {
		t.Errorf("got %s", play("ax").Hash())
	}
}

func TestTranscriptCheck(t *testing.T) {
	if err := play("a0b1a2").Check(); err != nil {
		t.Fatal(err)
	}
	for name, forge := range map[string]func(*Transcript){
		"the other's move changed": func(t *Transcript) { t.Frames[1].Bytes[0]++; _ = t.Seal(SeatA, seatKey(SeatA)) },
		"the other's move added": func(t *Transcript) {
			t.Frames = append(t.Frames, Frame{Seat: SeatB})
			_ = t.Seal(SeatA, seatKey(SeatA))
		},
		"another match":       func(t *Transcript) { t.Match = "8" },
		"a seal dropped":      func(t *Transcript) { t.Seals = t.Seals[:1] },
		"a seal past the end": func(t *Transcript) { t.Frames = t.Frames[:2] },
		"a third seat":        func(t *Transcript) { t.Frames[2].Seat = 3 },
		"nothing signed":      func(t *Transcript) { t.Frames, t.Seals = nil, nil },
		"too large": func(t *Transcript) {
			t.Frames[2].Bytes = make([]byte, MaxTranscriptSize)
			_ = t.Seal(SeatA, seatKey(SeatA))
		},
	} {
		forged := play("a0b1a2")
		if forge(forged); forged.Check() == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestSessionKeysSeal(t *testing.T) {
	for _, keyType := range []signers.KeyType{signers.Ed25519, signers.Secp256k1} {
		key, _ := signers.GenerateKey(keyType, rand.NewChaCha8([32]byte{}))
		transcript := play("a0")
		if _ = transcript.SealWithKey(SeatA, transcript.Seals[0].Player, key); transcript.Check() != nil {
			t.Errorf("%s: %v", keyType, transcript.Check())
		}
		if transcript.Seals[0].Player[0]++; transcript.Check() == nil {
			t.Errorf("%s: the seal does not bind its player", keyType)
		}
	}
}

func TestFork(t *testing.T) {
	for _, c := range []struct {
		one, other string
		want       Outcome
	}{
		{"a0b1a2", "a0b1", 0},
		{"a0b1a2", "a0b1a3", WinB},
		{"a0b1a2", "a0b2", WinA},
		{"a0b1a2", "a0b2a2", Cancelled},
		{"a0b1a2", "a0b1b2", 0}, // each moved at once, and neither saw the other
	} {
		there, _ := play(c.one).Fork(play(c.other))
		back, _ := play(c.other).Fork(play(c.one))
		if there != c.want || back != c.want {
			t.Errorf("%s against %s: %v and %v, want %v", c.one, c.other, there, back, c.want)
		}
	}
}

func FuzzTranscript(f *testing.F) {
	seed, _ := json.Marshal(play("a0b1a2"))
	f.Add(seed)
	honest := play("a0b1a2")
	f.Fuzz(func(t *testing.T, data []byte) {
		var got Transcript
		if json.Unmarshal(data, &got) == nil && got.Check() == nil && got.Seals[0].Player == honest.Seals[0].Player && got.Hash() != honest.Hash() {
			t.Errorf("forged %s", data)
		}
	})
}

func FuzzJudgement(f *testing.F) {
	for _, seed := range []string{
		"", "\x01", "\x01\x00three in a row", "\x04\x07", "\x05\x01", "\x00\x00", "\x00\x01", "\x00\x02\xff", "\x00\x03",
		"\x03\x00" + strings.Repeat("x", 1023) + "é",
	} {
		f.Add([]byte(seed))
	}
	meanings := map[[2]byte]Judgement{{0, 1}: {Outcome: WinB, ToMove: SeatA}, {0, 2}: {Outcome: WinA, ToMove: SeatB}}
	for i, outcome := range []Outcome{WinA, WinB, Draw, Cancelled} {
		for ignored := range 256 {
			meanings[[2]byte{byte(1 + i), byte(ignored)}] = Judgement{Outcome: outcome}
		}
	}
	f.Fuzz(func(t *testing.T, output []byte) {
		var want Judgement
		if len(output) >= 2 {
			want = meanings[[2]byte(output)]
		}
		got, err := ParseJudgement(output)
		if (err == nil) != want.Outcome.Valid() || got.Outcome != want.Outcome || got.ToMove != want.ToMove {
			t.Fatalf("read as %+v, %v, want %+v", got, err, want)
		}
		if err != nil {
			return
		}
		reason := output[2:min(len(output), 2+1024)]
		if !utf8.ValidString(got.Reason) || len(got.Reason) > len(reason) || utf8.Valid(reason) && got.Reason != string(reason) {
			t.Errorf("the reason %q was read as %q", reason, got.Reason)
		}
	})
}
