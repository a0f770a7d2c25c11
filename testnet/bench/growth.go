package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"
)

// roundsPerRepeat is how many more times than a rate a cost is measured, as each takes only milliseconds.
const roundsPerRepeat = 5

// A cost is something that should take about as long in a large log as in a small one.
type cost struct {
	name   string
	atMost float64 // times as long; 0 for no target
	time   func(*specimen, context.Context) (time.Duration, error)
}

// costs are in the order in which they must be measured: a sync needs a twin that nothing else has left behind.
func (s shape) costs() []cost {
	return append([]cost{
		{"opening the store alone", 0, (*specimen).timeStartUp},
		{"read by ID", 1.5, (*specimen).timeRead},
		{"sync of 10 scattered entries", 2.5, (*specimen).timeScatteredSync},
		{"insert, in batches of 256", 1.5, (*specimen).timeInsert},
		{"append", 1.5, (*specimen).timeAppend},
	}, s.extra...)
}

type growthPlan struct {
	Dir, Shape string
	Sizes      [2]int
	Rounds     int
}

// grown holds one shape's figures. Each pair is for the small log and the large.
type grown struct {
	Costs         map[string][2]time.Duration
	Trips, Height [2]int
	Dirs          [2]string
}

func (b *bench) grow(ctx context.Context, s shape) (g grown, err error) {
	g, done := b.grown[s.name]
	if !done {
		g, err = growthJob.call(ctx, b, growthPlan{b.path(s.name), s.name, [2]int{b.small, b.large}, roundsPerRepeat * b.repeats})
	}
	if err == nil {
		b.grown[s.name] = g
	}
	return g, err
}

func measureGrowth(ctx context.Context, b *bench) (rows []row, err error) {
	startUp := cost{name: "start-up of the program", atMost: 1.5}
	for s := range b.chosenShapes {
		g, err := b.grow(ctx, s)
		if err != nil {
			return rows, fmt.Errorf("%s: %w", s.name, err)
		}
		if g.Costs[startUp.name], err = b.timeStartUps(ctx, s.kind, g.Dirs); err != nil {
			return rows, fmt.Errorf("%s: %w", s.name, err)
		}
		for _, c := range append([]cost{startUp}, s.costs()...) {
			took := g.Costs[c.name]
			rows = append(rows, row{
				measure: fmt.Sprintf("%s: %s, at %s", s.title, c.name, commas(b.large)), figure: micros(took[1]),
				base: micros(took[0]), baseName: "at " + commas(b.small), target: target{atMost: c.atMost},
			})
		}
		for i, size := range []int{b.small, b.large} {
			rows = append(rows, row{
				measure: fmt.Sprintf("%s: round trips of that sync, at %s", s.title, commas(size)), figure: quantity{value: float64(g.Trips[i])},
				base: quantity{value: float64(g.Height[i])}, baseName: "the tree's height", target: target{atMost: 2},
			})
		}
	}
	return rows, nil
}

// timeStartUps times `canvasd run` until it is ready, on each directory in turn.
func (b *bench) timeStartUps(ctx context.Context, k kind, dirs [2]string) (medians [2]time.Duration, err error) {
	var times [2][]time.Duration
	for range roundsPerRepeat * b.repeats {
		for i, dir := range dirs {
			d, err := b.startDaemon(ctx, "start-up", nil, onTopic(dir, k))
			if err != nil {
				return medians, err
			}
			times[i] = append(times[i], time.Since(d.began))
			if err := d.stop(); err != nil {
				return medians, err
			}
		}
	}
	return [2]time.Duration{median(times[0]), median(times[1])}, nil
}

// growthJob builds a small and a large log, and has them take turns, so that a slow spell hits them alike.
var growthJob = job[growthPlan, grown]{"growth", func(ctx context.Context, plan growthPlan) (g grown, err error) {
	s := shapes()[slices.IndexFunc(shapes(), func(s shape) bool { return s.name == plan.Shape })]
	var pair [2]*specimen
	defer func() { err = errors.Join(err, pair[0].close(), pair[1].close()) }()
	for i, size := range plan.Sizes {
		pair[i] = &specimen{kind: s.kind, dir: filepath.Join(plan.Dir, fmt.Sprint(i))}
		if err := pair[i].build(ctx, s, size); err != nil {
			return g, err
		}
	}
	g = grown{Costs: make(map[string][2]time.Duration), Dirs: [2]string{pair[0].dir, pair[1].dir}}
	for _, c := range s.costs() {
		var times [2][]time.Duration
		for range plan.Rounds {
			for i, log := range pair {
				took, err := c.time(log, ctx)
				if err != nil {
					return g, fmt.Errorf("%s: %w", c.name, err)
				}
				times[i] = append(times[i], took)
			}
		}
		g.Costs[c.name] = [2]time.Duration{median(times[0]), median(times[1])}
	}
	for i, log := range pair {
		g.Trips[i] = median(log.trips)
		if g.Height[i], err = treeHeight(ctx, log.twin); err != nil {
			return g, err
		}
	}
	return g, nil
}}
