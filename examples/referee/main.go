// Command referee judges Connect Four. It is ordinary Go, built as a WASI program:
//
//	GOOS=wasip1 GOARCH=wasm go build -ldflags=-s -o connect4.wasm ./examples/referee
//	canvasd game add 4 --referee connect4.wasm
//
// A move is one byte, a column from 0, and seat A moves first. The game's configuration is empty for 7 columns of 6,
// or else those two numbers as bytes. docs/receipts.md gives the form of a referee's input and output.
package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
)

func main() {
	if err := run(os.Stdin, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// run fails only for input that no verifier would give. Whatever a player can do gets a judgement, or a loser could
// have the match cancelled by doing it.
func run(in io.Reader, out io.Writer) error {
	input, err := io.ReadAll(in)
	if err != nil {
		return err
	}
	config, input, err := cut(input)
	if err != nil {
		return err
	}
	moves, _, err := cut(input)
	if err != nil {
		return err
	}
	g, err := newGame(config)
	if err != nil {
		return err
	}
	for len(moves) > 0 && g.outcome == unfinished {
		mover := seat(moves[0])
		var move []byte
		if move, moves, err = cut(moves[1:]); err != nil {
			return err
		}
		g.play(mover, move)
	}
	_, err = out.Write(append([]byte{byte(g.outcome), byte(g.toMove)}, g.reason...))
	return err
}

// cut takes off the bytes behind a big-endian 32-bit length.
func cut(data []byte) (item, rest []byte, err error) {
	if len(data) < 4 || uint64(binary.BigEndian.Uint32(data)) > uint64(len(data)-4) {
		return nil, nil, errors.New("the input is cut short")
	}
	end := 4 + binary.BigEndian.Uint32(data)
	return data[4:end], data[end:], nil
}
