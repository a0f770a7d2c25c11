package node_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/per"
)

// inYear runs a function while every clock of its goroutines shows a year from 2000 on.
func inYear(t *testing.T, year int, run func(*testing.T)) {
	synctest.Test(t, func(t *testing.T) {
		<-time.After(time.Until(time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)))
		run(t)
	})
}

func TestAdmissionIsTheSameOnClocksThatAreYearsApart(t *testing.T) {
	var topic string
	var tuples [][]byte
	var want gossiplog.Status
	inYear(t, 2030, func(t *testing.T) {
		f := fedtest.New(t, 3, per.Policy{})
		alice, bob := fedtest.Named("alice"), fedtest.Named("bob")
		m := f.Open(0, alice, bob)
		f.Claim(m, amp.WinA, alice, bob)
		f.Vote(m, amp.WinA, amp.Agreed, f.Verifiers[:2]...)
		f.Must(f.Verifiers[0], amplog.ActionResult, f.Result(f.Verifiers[0], m, amplog.Vote{Outcome: amp.WinA}))
		f.SetVerifiers(f.Verifiers[0], f.Verifiers[:2]...)
		for entry, err := range f.Log.Entries(gossiplog.Range{}) {
			check(t, err)
			tuples = append(tuples, entry.Tuple)
		}
		topic, want = f.Log.Topic(), f.Log.Status()
	})
	for _, year := range []int{2000, 2029, 2030, 2031, 2200} {
		inYear(t, year, func(t *testing.T) {
			rules, err := federation.NewRules(topic)
			check(t, err)
			log, err := gossiplog.Open("", gossiplog.Config{Topic: topic, Rules: rules})
			check(t, err)
			defer log.Close()
			if _, err := log.InsertBatch(t.Context(), tuples); err != nil || log.Status().Root != want.Root {
				t.Errorf("in %d the log is %+v, and not %+v: %v", year, log.Status(), want, err)
			}
		})
	}
}
