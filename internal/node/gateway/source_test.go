package gateway

import (
	"net/http"
	"testing"
)

func TestWhichConnectionsShareARate(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"192.0.2.1:1", "192.0.2.1:2"}: true,
		{"192.0.2.1:1", "192.0.2.2:1"}: false,
		{"127.0.0.1:1", "127.0.0.1:2"}: false,
	} {
		g := new(Gateway)
		a, b := g.sourceOf(&http.Request{RemoteAddr: pair[0]}), g.sourceOf(&http.Request{RemoteAddr: pair[1]})
		if got := a == b; got != want {
			t.Errorf("%v count as %q and %q", pair, a, b)
		}
	}
}
