package gossiplog_test

import (
	"maps"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
)

func TestRefusalsAreCountedAndVerifyReportsProgress(t *testing.T) {
	log, err := gossiplog.Open("", gossiplog.Config{Topic: "here"})
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	good, _ := gossiplog.Sign(log.Signer(), "here", nil, 1)
	stray, _ := gossiplog.Sign(log.Signer(), "there", nil, 1)
	if _, err := log.InsertBatch(t.Context(), [][]byte{good.Tuple, stray.Tuple, {0}, good.Tuple, stray.Tuple}); err != nil {
		t.Fatal(err)
	}
	if got, want := log.Stats().Refused, map[string]uint64{"entry.topic": 2, "entry.encoding": 1}; !maps.Equal(got, want) {
		t.Errorf("refusals = %v, want %v", got, want)
	}
	var last [2]uint64
	if _, err := log.Verify(t.Context(), func(done, total uint64) { last = [2]uint64{done, total} }); err != nil || last != [2]uint64{1, 1} {
		t.Errorf("progress ended at %v, with %v", last, err)
	}
}
