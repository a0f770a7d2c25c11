package tictactoe_test

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"unicode/utf8"

	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/per/wasm"
)

type move struct {
	seat  byte
	bytes []byte
}

func encode(moves []move) (b []byte) {
	for _, m := range moves {
		b = append(binary.BigEndian.AppendUint32(append(b, m.seat), uint32(len(m.bytes))), m.bytes...)
	}
	return b
}

// model returns the outcome and the seat to move. Unlike the referee it uses no bit masks: a
// line is three cells of a magic square that add up to 15.
func model(moves []move) [2]byte {
	square := []int{2, 7, 6, 9, 5, 1, 4, 3, 8}
	held := map[byte][]int{}
	for turn, m := range moves {
		if int(m.seat) != 1+turn%2 || len(m.bytes) != 1 || m.bytes[0] > 8 ||
			slices.Contains(slices.Concat(held[1], held[2]), square[m.bytes[0]]) {
			return [2]byte{3 - m.seat, 0}
		}
		number := square[m.bytes[0]]
		for i, first := range held[m.seat] {
			if slices.Contains(held[m.seat][:i], 15-number-first) {
				return [2]byte{m.seat, 0}
			}
		}
		held[m.seat] = append(held[m.seat], number)
		if turn == 8 {
			return [2]byte{3, 0}
		}
	}
	return [2]byte{0, byte(1 + len(moves)%2)}
}

func referee(t *testing.T, interpret bool) func(inputs ...[]byte) per.Result {
	runner := wasm.NewRunner(wasm.Config{Interpret: interpret})
	t.Cleanup(runner.Close)
	return func(inputs ...[]byte) per.Result {
		result, err := runner.Run(t.Context(), tictactoe.Module(), inputs)
		if err != nil {
			t.Fatal(err)
		}
		return result
	}
}

func agree(t *testing.T, run func(...[]byte) per.Result, config []byte, moves []move) [2]byte {
	t.Helper()
	got, want := run(config, encode(moves)), model(moves)
	if len(got.Output) < 3 || [2]byte(got.Output) != want || !utf8.Valid(got.Output[2:]) {
		t.Fatalf("moves %v: got %v %q %s, want %v", moves, got.Status, got.Output, got.Detail, want)
	}
	return want
}

func TestEveryPosition(t *testing.T) {
	run := referee(t, false)
	seen := map[[9]byte]bool{}
	var explore func(board [9]byte, moves []move)
	explore = func(board [9]byte, moves []move) {
		if seen[board] {
			return
		}
		seen[board] = true
		seat := agree(t, run, nil, moves)[1]
		for cell := range board {
			if next := board; seat != 0 && board[cell] == 0 {
				next[cell] = seat
				explore(next, append(slices.Clip(moves), move{seat, []byte{byte(cell)}}))
			}
		}
	}
	explore([9]byte{}, nil)
	if len(seen) != 5478 {
		t.Errorf("reached %d positions, and tic-tac-toe has 5478", len(seen))
	}
}

func TestGamesWithCheating(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, interpret := range []bool{false, true} {
		run := referee(t, interpret)
		for range 400 {
			var moves []move
			for turn, cell := range append(random.Perm(9), 0, 1)[:random.IntN(12)] {
				m := move{byte(1 + turn%2), []byte{byte(cell)}}
				switch random.IntN(30) {
				case 0:
					m.seat = 3 - m.seat
				case 1:
					m.bytes[0] = byte(random.IntN(11))
				case 2:
					m.bytes[0] += 32
				case 3:
					m.bytes = make([]byte, []int{0, 2, 5000}[random.IntN(3)])
				}
				moves = append(moves, m)
			}
			agree(t, run, make([]byte, random.IntN(2)*4090), moves)
		}
	}
}

func TestMalformedInputIsDeclined(t *testing.T) {
	run := referee(t, false)
	lost := encode([]move{{2, []byte{0}}})
	for name, inputs := range map[string][][]byte{
		"no inputs":             {},
		"one input":             {nil},
		"three inputs":          {nil, nil, nil},
		"seat 0":                {nil, encode([]move{{0, []byte{0}}})},
		"seat 3":                {nil, encode([]move{{3, []byte{0}}})},
		"half a header":         {nil, {1, 0, 0}},
		"a missing move":        {nil, {1, 0, 0, 0, 1}},
		"a huge length":         {nil, {1, 255, 255, 255, 255, 0}},
		"garbage after the end": {nil, append(lost, 1)},
	} {
		if got := run(inputs...); got.Status != per.StatusInvalidInputs {
			t.Errorf("%s: got %v %q", name, got.Status, got.Output)
		}
	}
}

func TestModuleIsSmall(t *testing.T) {
	if size := len(tictactoe.Module()); size >= 32_000 {
		t.Errorf("the module has %d bytes", size)
	}
}
