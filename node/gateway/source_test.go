package gateway

import (
	"net/http"
	"testing"
)

func TestWhichConnectionsShareARate(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"192.0.2.1:1", "192.0.2.1:2"}:             true,
		{"192.0.2.1:1", "[::ffff:192.0.2.1]:1"}:    true,
		{"192.0.2.1:1", "192.0.2.2:1"}:             false,
		{"[2001:db8::1]:1", "[2001:db8::2]:1"}:     true,
		{"[2001:db8::1]:1", "[2001:db8:0:1::1]:1"}: false,
		{"127.0.0.1:1", "127.0.0.1:2"}:             false,
	} {
		a, _ := sourceOf(&http.Request{RemoteAddr: pair[0]}, false)
		b, _ := sourceOf(&http.Request{RemoteAddr: pair[1]}, false)
		if got := a == b; got != want {
			t.Errorf("%v count as %q and %q", pair, a, b)
		}
	}
}
