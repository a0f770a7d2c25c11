package httpapi_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/canvasd/canvasd/internal/scaling"
)

// BenchmarkTenTimesTheInput reports how many times longer it takes to post ten times the input, and get it again.
func BenchmarkTenTimesTheInput(b *testing.B) {
	const js, cbor = "application/json", "application/cbor"
	keyed := func(n int) []any {
		fields := make(map[string]int)
		for i := range n {
			fields[fmt.Sprint(i)] = 0
		}
		return []any{fields}
	}
	for name, c := range map[string]struct {
		contentType string
		payloads    func(scale int) []any
	}{
		"requests":     {js, func(scale int) []any { return make([]any, 200*scale) }},
		"JSON items":   {js, func(scale int) []any { return []any{make([]int, 50_000*scale)} }},
		"JSON keys":    {js, func(scale int) []any { return keyed(9000 * scale) }},
		"JSON escapes": {js, func(scale int) []any { return []any{strings.Repeat("\n", 50_000*scale)} }},
		"JSON nesting": {js, func(scale int) []any {
			var nested any = strings.Repeat("x", 100_000*scale)
			for range 100 * scale {
				nested = map[string]any{"b": nested, "aa": 0} // JSON and CBOR sort these keys differently
			}
			return []any{nested}
		}},
		"CBOR items": {cbor, func(scale int) []any { return []any{make([]int, 400_000*scale)} }},
	} {
		b.Run(name, func(b *testing.B) {
			scaling.Report(b, func(scale int) time.Duration {
				source, target := serveDefault(b, topicName), serveDefault(b, topicName)
				defer source.Node().Close()
				defer target.Node().Close()
				var bodies []string
				for _, payload := range c.payloads(scale) {
					body := source.get("/api/messages/" + source.add(payload).ID.String())
					if c.contentType == cbor {
						body = asCBOR(b, body)
					}
					bodies = append(bodies, body)
				}
				return scaling.Time(func() {
					for _, body := range bodies {
						r := target.post(c.contentType, body)
						if r.status != http.StatusCreated {
							b.Fatalf("POST = %+v", r)
						}
						target.get("/api/" + r.header.Get("Location"))
					}
				})
			})
		})
	}
}
