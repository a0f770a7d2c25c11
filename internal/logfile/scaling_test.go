package logfile

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/scaling"
)

// BenchmarkTenTimesTheInput reports how many times longer it takes to import ten times the input.
func BenchmarkTenTimesTheInput(b *testing.B) {
	const few = 3000
	entries, signer := chain(b, 10*few), newLog(b).Signer()
	long := func(scale int) string {
		return lines(must(gossiplog.Sign(signer, topic, nil, make([]byte, 400_000*scale))))
	}
	for name, input := range map[string]func(scale int) (text string, want Counts){
		"lines": func(scale int) (string, Counts) {
			return lines(entries[:few*scale]...), Counts{Imported: uint64(few * scale)}
		},
		"lines in reverse": func(scale int) (string, Counts) {
			reversed := slices.Clone(entries[:few*scale])
			slices.Reverse(reversed)
			return lines(reversed...), Counts{Imported: uint64(few * scale)}
		},
		"refused lines": func(scale int) (string, Counts) {
			return strings.Repeat("not JSON\n", 10*few*scale), Counts{Refused: uint64(10 * few * scale)}
		},
		"line bytes":         func(scale int) (string, Counts) { return long(scale), Counts{Imported: 1} },
		"respelt line bytes": func(scale int) (string, Counts) { return strings.ToUpper(long(scale)), Counts{Imported: 1} },
	} {
		b.Run(name, func(b *testing.B) {
			scaling.Report(b, func(scale int) time.Duration {
				text, want := input(scale)
				log := newLog(b)
				defer log.Close()
				return scaling.Time(func() {
					if got := must(NewReader("f", strings.NewReader(text)).Import(b.Context(), log, func(Refusal) {})); got != want {
						b.Fatalf("%+v, want %+v", got, want)
					}
				})
			})
		})
	}
}
