package amp

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/multiformats/go-multicodec"

	"github.com/canvasd/canvasd/internal/didkey"
	"github.com/canvasd/canvasd/internal/edsig"
	"github.com/canvasd/canvasd/internal/ethsig"
	"github.com/canvasd/canvasd/signers"
)

// Limits on one transcript. Its size counts 5 bytes for each frame besides the frame's own.
const (
	MaxFrames         = 8192
	MaxTranscriptSize = 256 << 10
)

// A Frame is one move, in whatever form the game's referee reads.
type Frame struct {
	Seat  Seat          `json:"seat"`
	Bytes hexutil.Bytes `json:"bytes"`
}

func (f Frame) appendTo(b []byte) []byte {
	return append(binary.BigEndian.AppendUint32(append(b, byte(f.Seat)), uint32(len(f.Bytes))), f.Bytes...)
}

// A Seal is a player's signature on the first frames of a transcript.
type Seal struct {
	Seat   Seat           `json:"seat"`
	Player common.Address `json:"player"`
	Frames uint32         `json:"frames"`
	// Key is the did:key of a session key that the player has authorised. If it is empty, the wallet signed.
	Key       string        `json:"key,omitzero"`
	Signature hexutil.Bytes `json:"signature"`
}

// A Transcript is the moves of a match, chained by hash. Each player who has moved seals it at or after their own
// last frame, so neither can invent the other's moves.
type Transcript struct {
	Match  MatchID `json:"matchId"`
	Frames []Frame `json:"frames"`
	Seals  []Seal  `json:"seals"` // at most one for each seat, A's first
}

// Hash returns the end of the chain, which is the transcript hash of claims and results.
func (t *Transcript) Hash() common.Hash { return t.hashAt(len(t.Frames)) }

func (t *Transcript) hashAt(frames int) common.Hash {
	hash := sha256.Sum256([]byte(t.Match))
	var b []byte
	for _, frame := range t.Frames[:frames] {
		b = frame.appendTo(append(b[:0], hash[:]...))
		hash = sha256.Sum256(b)
	}
	return hash
}

// Moves returns the frames as a referee gets them: for each, the seat, a big-endian 32-bit length and the bytes.
func (t *Transcript) Moves() (moves []byte) {
	for _, frame := range t.Frames {
		moves = frame.appendTo(moves)
	}
	return moves
}

// SealMessage returns the text that a seal signs: by personal_sign (EIP-191) with a wallet or a secp256k1 key, and
// as it is with an Ed25519 key. The seal must not cover more frames than there are.
func (t *Transcript) SealMessage(s Seal) string {
	return fmt.Sprintf("canvasd transcript\nMatch: %s\nSeat: %s\nPlayer: 0x%x\nFrames: %d\nHash: %s",
		t.Match, s.Seat, s.Player[:], s.Frames, t.hashAt(min(int(s.Frames), len(t.Frames))))
}

// Seal signs all the frames so far with a seat's wallet, in place of the seat's earlier seal.
func (t *Transcript) Seal(seat Seat, wallet *ecdsa.PrivateKey) (err error) {
	s := Seal{Seat: seat, Player: crypto.PubkeyToAddress(wallet.PublicKey), Frames: uint32(len(t.Frames))}
	if s.Signature, err = ethsig.Sign(wallet, ethsig.PersonalDigest([]byte(t.SealMessage(s)))); err == nil {
		t.setSeal(s)
	}
	return err
}

// SealWithKey is [Transcript.Seal] with a session key that the player authorised before the match was opened.
func (t *Transcript) SealWithKey(seat Seat, player common.Address, key *signers.Key) error {
	s := Seal{Seat: seat, Player: player, Frames: uint32(len(t.Frames)), Key: key.PublicKey()}
	message := []byte(t.SealMessage(s))
	if key.Type() == signers.Ed25519 {
		s.Signature = ed25519.Sign(ed25519.NewKeyFromSeed(key.Export()), message)
	} else {
		private, err := crypto.ToECDSA(key.Export())
		if err != nil {
			return err
		}
		if s.Signature, err = ethsig.Sign(private, ethsig.PersonalDigest(message)); err != nil {
			return err
		}
	}
	t.setSeal(s)
	return nil
}

func (t *Transcript) setSeal(s Seal) {
	t.Seals = append(slices.DeleteFunc(slices.Clone(t.Seals), func(old Seal) bool { return old.Seat == s.Seat }), s)
	slices.SortFunc(t.Seals, func(a, b Seal) int { return int(a.Seat) - int(b.Seat) })
}

// Sealed returns how many frames a seat has signed.
func (t *Transcript) Sealed(seat Seat) int {
	for _, s := range t.Seals {
		if s.Seat == seat {
			return int(s.Frames)
		}
	}
	return 0
}

// Check verifies the transcript's limits and seals. It cannot tell whether those who sealed it are the players.
func (t *Transcript) Check() error {
	if len(t.Frames) > MaxFrames {
		return fmt.Errorf("the transcript has %d frames, and the limit is %d", len(t.Frames), MaxFrames)
	}
	if n := len(t.Seals); n == 0 || n > 2 || n == 2 && t.Seals[0].Seat >= t.Seals[1].Seat {
		return errors.New("a transcript has one seal, or A's and then B's")
	}
	size := 0
	for i, frame := range t.Frames {
		if !frame.Seat.valid() {
			return fmt.Errorf("frame %d is by %v, not 1 (A) or 2 (B)", i+1, frame.Seat)
		}
		if t.Sealed(frame.Seat) <= i {
			return fmt.Errorf("frame %d is by %v, whose seal does not cover it", i+1, frame.Seat)
		}
		size += 5 + len(frame.Bytes)
	}
	if size > MaxTranscriptSize {
		return fmt.Errorf("the transcript has %d bytes, and the limit is %d", size, MaxTranscriptSize)
	}
	for _, s := range t.Seals {
		if err := t.checkSeal(s); err != nil {
			return fmt.Errorf("the seal of %v: %w", s.Seat, err)
		}
	}
	return nil
}

func (t *Transcript) checkSeal(s Seal) error {
	if !s.Seat.valid() || uint64(s.Frames) > uint64(len(t.Frames)) {
		return errors.New("it is for a seat or for frames that do not exist")
	}
	message, want := []byte(t.SealMessage(s)), s.Player
	if s.Key != "" {
		if key, err := didkey.Key(s.Key, multicodec.Ed25519Pub); err == nil {
			if !edsig.Verify(key, message, s.Signature) {
				return errors.New("its key did not sign these frames")
			}
			return nil
		}
		point, err := didkey.Secp256k1(s.Key)
		if err != nil {
			return err
		}
		want = crypto.PubkeyToAddress(*point)
	}
	signature, err := NormalizeSignature(s.Signature)
	if err != nil {
		return err
	}
	if signer, err := ethsig.Recover(ethsig.PersonalDigest(message), signature); err != nil || signer != want {
		return fmt.Errorf("%s did not sign these frames", want)
	}
	return nil
}

// shared returns how many frames two transcripts have in common before they part or one ends.
func (t *Transcript) shared(other *Transcript) int {
	n := 0
	for n < len(t.Frames) && n < len(other.Frames) && t.Frames[n].Seat == other.Frames[n].Seat && bytes.Equal(t.Frames[n].Bytes, other.Frames[n].Bytes) {
		n++
	}
	return n
}

// Extends reports whether the transcript starts with all of another's frames.
func (t *Transcript) Extends(other *Transcript) bool { return t.shared(other) == len(other.Frames) }

// Fork judges two checked transcripts of one match. A player who signed both past the point where they part
// forfeits, and if both did the match is cancelled. If neither did, there is no outcome.
func (t *Transcript) Fork(other *Transcript) (_ Outcome, ok bool) {
	shared := t.shared(other)
	signedBoth := func(seat Seat) bool { return t.Sealed(seat) > shared && other.Sealed(seat) > shared }
	switch a, b := signedBoth(SeatA), signedBoth(SeatB); {
	case a && b:
		return Cancelled, true
	case a:
		return WinB, true
	case b:
		return WinA, true
	}
	return 0, false
}

// A Judgement is what a referee wrote.
type Judgement struct {
	// Outcome is what the transcript gives if it goes no further: the seat to move loses an unfinished one.
	Outcome Outcome `json:"outcome"`
	// ToMove is set if the game is unfinished.
	ToMove Seat   `json:"toMove,omitzero"`
	Reason string `json:"reason"`
}

// ParseJudgement reads a referee's output: the outcome or 0, the seat to move if that is 0, and then the reason.
func ParseJudgement(output []byte) (Judgement, error) {
	const maxReason = 1024
	if len(output) < 2 {
		return Judgement{}, fmt.Errorf("the referee wrote %d bytes, and at least 2 are needed", len(output))
	}
	reason := string(bytes.ToValidUTF8(output[2:min(len(output), 2+maxReason)], []byte("?")))
	switch outcome, seat := Outcome(output[0]), Seat(output[1]); {
	case outcome.Valid():
		return Judgement{Outcome: outcome, Reason: reason}, nil
	case outcome == 0 && seat.valid():
		return Judgement{Outcome: seat.Other().Win(), ToMove: seat, Reason: reason}, nil
	}
	return Judgement{}, fmt.Errorf("the referee's output starts with %x, which is neither an outcome nor a seat to move", output[:2])
}
