package daemon

import (
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/amp/tictactoe"
	"github.com/canvasd/canvasd/per/wasm"
)

// command returns a WASI command whose _start is one instruction.
func command(instruction string) []byte {
	return []byte("\x00asm\x01\x00\x00\x00" + "\x01\x04\x01\x60\x00\x00" + "\x03\x02\x01\x00" + "\x05\x03\x01\x00\x01" +
		"\x07\x13\x02\x06_start\x00\x00\x06memory\x02\x00" + "\x0a\x05\x01\x03\x00" + instruction + "\x0b")
}

func TestARefereeMustJudgeAGameWithNoMoves(t *testing.T) {
	const unreachable, nop = "\x00", "\x01"
	runner := wasm.NewRunner(wasm.Config{})
	defer runner.Close()
	if err := checkReferee(t.Context(), runner, tictactoe.Module(), nil); err != nil {
		t.Error(err)
	}
	for want, module := range map[string][]byte{
		"not a WASI command":        []byte("package main"),
		"ended with RUNTIME_FAILED": command(unreachable),
		"wrote 0 bytes":             command(nop),
	} {
		if err := checkReferee(t.Context(), runner, module, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
