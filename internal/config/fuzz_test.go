package config

import (
	"strings"
	"testing"
)

func FuzzFile(f *testing.F) {
	f.Add("dir = 'd'\n[p2p]\nlisten = ['/ip4/127.0.0.1/tcp/0']\ndht = true\n[[topics]]\nname = 'a.example'\nrules = \"app\"\n")
	f.Add("p2p = {listen = [1, 2.5], “dht” = 1979-05-27}\n[a.b]\n")
	f.Fuzz(func(t *testing.T, text string) {
		if err := Default().readFile("c.toml", text); err != nil && !strings.HasPrefix(err.Error(), "c.toml:") {
			t.Errorf("the mistake has no place: %v", err)
		}
	})
}
