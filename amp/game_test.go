package amp

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestLimitsOnBothSides(t *testing.T) {
	game := func(change func(*Game)) error {
		g := NewGame(1, false)
		change(&g)
		return g.Check()
	}
	ruleset := func(r Ruleset) error {
		r.SkillWindow, r.Regional = 1, true
		return game(func(g *Game) { g.Rulesets = []Ruleset{r} })
	}
	transcript := func(frames ...Frame) error {
		played := &Transcript{Match: "7", Frames: frames}
		_ = played.Seal(SeatA, seatKey(SeatA))
		return played.Check()
	}
	for name, c := range map[string]struct {
		limit int
		try   func(n int) error
	}{
		"frames":           {MaxFrames, func(n int) error { return transcript(slices.Repeat([]Frame{{Seat: SeatA}}, n)...) }},
		"transcript bytes": {MaxTranscriptSize, func(n int) error { return transcript(Frame{SeatA, make([]byte, n-5)}) }},
		"ruleset ID":       {maxRulesetID, func(n int) error { return ruleset(Ruleset{ID: strings.Repeat("x", n)}) }},
		"regions":          {maxRegions, func(n int) error { return ruleset(Ruleset{Regions: slices.Repeat([]string{"eu"}, n)}) }},
		"region name":      {maxRegionName, func(n int) error { return ruleset(Ruleset{Regions: []string{strings.Repeat("x", n)}}) }},
		"rulesets": {maxRulesets, func(n int) error {
			return game(func(g *Game) {
				for i := range n {
					g.Rulesets = append(g.Rulesets, Ruleset{ID: fmt.Sprint(i), SkillWindow: 1})
				}
			})
		}},
		"referee's configuration": {maxConfigSize, func(n int) error {
			return game(func(g *Game) { g.Referee[0], g.Config = 1, make([]byte, n) })
		}},
	} {
		if at, past := c.try(c.limit), c.try(c.limit+1); at != nil || past == nil || !strings.Contains(past.Error(), fmt.Sprint(c.limit)) {
			t.Errorf("%s: at the limit %v; past it %v", name, at, past)
		}
	}
}

func TestGameCheck(t *testing.T) {
	for name, change := range map[string]func(*Game){
		"no mode":                func(g *Game) { g.Mode = "" },
		"real time, no arbiter":  func(g *Game) { g.Mode = RealTimeHashAgree },
		"over 30 days":           func(g *Game) { g.Timeout = MillisOf(MaxTimeout) + 1 },
		"no window":              func(g *Game) { g.Window = 0 },
		"no time to claim":       func(g *Game) { g.Margin = g.Timeout },
		"config without referee": func(g *Game) { g.Config = []byte{1} },
		"a ruleset twice":        func(g *Game) { g.Rulesets = []Ruleset{{SkillWindow: 1}, {SkillWindow: 2}} },
	} {
		game := NewGame(1, true)
		game.Timeout = MillisOf(MaxTimeout)
		if err := game.Check(); err != nil {
			t.Fatal(err)
		}
		if change(&game); game.Check() == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}
