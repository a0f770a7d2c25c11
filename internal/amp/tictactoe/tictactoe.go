// Package tictactoe holds a referee for tic-tac-toe, as a WASM program for execution receipts.
//
// It follows the convention for referees in docs/receipts.md, and ignores its configuration.
// A move is one byte: a cell from 0 to 8, row by row. Seat A moves first. A move that is
// impossible or out of turn loses for the seat that made it, and moves after the end are ignored.
package tictactoe

import _ "embed" // for the module

// Debian 12's clang and lld, version 14, rebuild the module byte for byte.
//go:generate clang --target=wasm32 -std=c11 -Os -Wall -Wextra -Werror -ffreestanding -nostdlib -Wl,--strip-all -o referee.wasm referee/referee.c

//go:embed referee.wasm
var module string

// Module returns a copy of the referee's WASM module.
func Module() []byte { return []byte(module) }
