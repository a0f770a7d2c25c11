// Package schemes finds session schemes by name, for command lines and configuration files. It links every scheme;
// an app that needs only some imports their packages instead.
package schemes

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/atp"
	"github.com/canvasd/canvasd/session/cosmos"
	"github.com/canvasd/canvasd/session/eip712"
	"github.com/canvasd/canvasd/session/farcaster"
	"github.com/canvasd/canvasd/session/siwe"
	"github.com/canvasd/canvasd/session/solana"
	"github.com/canvasd/canvasd/session/substrate"
)

var solanaChainPattern = regexp.MustCompile(`^(?i:solana):([A-Za-z0-9]{1,64})$`)

// Default returns the schemes that a topic has unless it is configured otherwise: SIWE and EIP-712.
func Default() []session.Scheme { return []session.Scheme{siwe.Scheme{}, eip712.Scheme{}} }

// All returns every scheme, with Solana on its main chain.
func All() []session.Scheme {
	return append(Default(), atp.Scheme{}, cosmos.Scheme{}, farcaster.Scheme{}, solana.Scheme{}, substrate.Scheme{})
}

// Names returns the name of each scheme. [Parse] reads them back.
func Names(schemes []session.Scheme) []string {
	names := make([]string, len(schemes))
	for i, scheme := range schemes {
		names[i] = scheme.Name()
	}
	return names
}

// Parse returns the named schemes, once each and sorted by name, or [Default] if none is named. Each argument holds
// any number of names, in any case, between commas or spaces. Besides the names of [All] it takes "all", "default",
// and "solana:<chain>" for another Solana chain.
func Parse(lists ...string) ([]session.Scheme, error) {
	names := strings.FieldsFunc(strings.Join(lists, ","), func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	if len(names) == 0 {
		names = []string{"default"}
	}
	var schemes []session.Scheme
	for _, name := range names {
		found := lookUp(name)
		if found == nil {
			return nil, fmt.Errorf("unknown session scheme %.64q; use all, or any of %s", name, strings.Join(Names(All()), ", "))
		}
		schemes = append(schemes, found...)
	}
	slices.SortFunc(schemes, func(a, b session.Scheme) int { return strings.Compare(a.Name(), b.Name()) })
	return slices.CompactFunc(schemes, func(a, b session.Scheme) bool { return a.Name() == b.Name() }), nil
}

func lookUp(name string) []session.Scheme {
	if match := solanaChainPattern.FindStringSubmatch(name); match != nil {
		return []session.Scheme{solana.Scheme{Chain: match[1]}}
	}
	switch name = strings.ToLower(name); name {
	case "all":
		return All()
	case "default":
		return Default()
	case "eip-712":
		name = "eip712"
	case "siwf":
		name = "farcaster"
	case "atproto", "bluesky":
		name = "atp"
	case "polkadot":
		name = "substrate"
	}
	for _, scheme := range All() {
		if scheme.Name() == name {
			return []session.Scheme{scheme}
		}
	}
	return nil
}
