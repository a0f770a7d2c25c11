package schemes_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/session/schemes"
	"github.com/canvasd/canvasd/session/solana"
)

func TestParse(t *testing.T) {
	const all = "atp cosmos eip712 farcaster siwe solana substrate"
	for list, want := range map[string]string{
		"":                                "eip712 siwe",
		" , ":                             "eip712 siwe",
		"ALL":                             all,
		"siwe,all":                        all,
		"SIWE, Solana\tsiwe,":             "siwe solana",
		"default,Bluesky":                 "atp eip712 siwe",
		"EIP-712 siwf polkadot":           "eip712 farcaster substrate",
		"Solana:DevNet,solana":            "solana solana:DevNet",
		"solana,solana:" + solana.Mainnet: "solana",
	} {
		parsed, err := schemes.Parse(list)
		names := schemes.Names(parsed)
		if got := strings.Join(names, " "); err != nil || got != want {
			t.Errorf("Parse(%q) = %s, %v; want %s", list, got, err, want)
		}
		if again, err := schemes.Parse(names...); err != nil || !slices.Equal(again, parsed) {
			t.Errorf("Parse(%q) = %v, %v; want the same schemes again", names, again, err)
		}
	}
}

func TestUnknownNameListsTheKnownOnes(t *testing.T) {
	for _, name := range []string{"bitcoin", "solana:", "siwe:1"} {
		_, err := schemes.Parse("siwe", name)
		for _, want := range append(schemes.Names(schemes.All()), name) {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("Parse(%q) = %v, want an error that mentions %s", name, err, want)
			}
		}
	}
}
