package perlog

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/fault"
	"github.com/canvasd/canvasd/per"
)

func TestExecuteAndRerun(t *testing.T) {
	f, ctx := newFederation(t), t.Context()
	job := f.job("a")
	inputs := []per.ArtifactID{f.job("b").Inputs[0], job.Inputs[0], job.Inputs[0]}
	var entries []gossiplog.ID
	var claimed per.PER
	for _, signer := range []per.Signer{alice, robot} {
		run, record, err := f.writer(bob).Execute(ctx, joiner{}, signer, job.Program, inputs...)
		if err != nil || record.Signer != signer.PublicKey() || record.Author != bob.address || !f.stands(record.Entry) {
			t.Fatalf("got %+v, %v", record, err)
		}
		if output := must(f.load(run.PER.Outputs[0])); string(output.Bytes) != "baa" {
			t.Errorf("the log holds the output %q", output.Bytes)
		}
		entries, claimed = append(entries, record.Entry), record.PER
	}
	if both := look(f, func(view *gossiplog.View) []*per.Record { return FindReceipts(view, claimed.ID()) }); len(both) != 2 {
		t.Errorf("the run has %d receipts", len(both))
	}
	var listed []gossiplog.ID
	for record, err := range Receipts(f.log, entries[0]) {
		listed = append(listed, must(record, err).Entry)
	}
	if !slices.Equal(listed, entries[1:]) {
		t.Errorf("listed %v after the first of %v", listed, entries)
	}

	must(Rerun(ctx, f.log, joiner{}, claimed))
	_, err := Rerun(ctx, f.log, joiner{separator: ","}, claimed)
	if mismatch, ok := errors.AsType[*per.MismatchError](err); !ok || mismatch.Got.Outputs[0] != per.Data([]byte("b,a,a")).ID() {
		t.Errorf("another output gave %v", err)
	}
	// A PER is an artifact, so it can be the input of a later run.
	if _, record, err := f.writer(bob).Execute(ctx, joiner{}, bob, job.Program, claimed.ID()); err != nil || !f.stands(record.Entry) {
		t.Errorf("a run on a PER gave %v", err)
	}
}

func TestFailedRunIsAttested(t *testing.T) {
	f := newFederation(t)
	_, record, err := f.writer(bob).Execute(t.Context(), joiner{}, bob, f.job("a").Program)
	if err != nil || record.PER.Status != per.StatusInvalidInputs || record.PER.Outputs != nil || !f.stands(record.Entry) {
		t.Errorf("got %+v, %v", record, err)
	}
}

func TestExecuteLogsNothingOnError(t *testing.T) {
	f := newFederation(t)
	job := f.job("a")
	before, input := f.log.Status().Entries, job.Inputs[0]
	for words, test := range map[string]struct {
		author  wallet
		runner  joiner
		signer  per.Signer
		program per.ArtifactID
		inputs  []per.ArtifactID
	}{
		"out of time":             {bob, joiner{err: errors.New("out of time")}, bob, job.Program, job.Inputs},
		"not on the roster":       {bob, joiner{separator: ","}, stranger, job.Program, []per.ArtifactID{input, input}},
		"the produce role":        {carol, joiner{}, bob, job.Program, job.Inputs},
		"not tagged as a program": {bob, joiner{}, bob, input, job.Inputs},
		"input 2":                 {bob, joiner{}, bob, job.Program, []per.ArtifactID{input, per.Data(nil).ID()}},
		"1025 inputs":             {bob, joiner{}, bob, job.Program, slices.Repeat(job.Inputs, per.MaxInputs+1)},
	} {
		_, _, err := f.writer(test.author).Execute(t.Context(), test.runner, test.signer, test.program, test.inputs...)
		if err == nil || !strings.Contains(err.Error(), words) || f.log.Status().Entries != before {
			t.Errorf("got %v and %d entries, want %q", err, f.log.Status().Entries-before, words)
		}
	}
}

func TestReceiptRefusals(t *testing.T) {
	f := newFederation(t)
	job := f.job("a")
	f.refuses(f.heads(), carol, ActionReceipt, f.receipt(alice, job), "per.role", "produce")
	f.refuses(f.heads(), alice, ActionReceipt, per.Receipt{Payload: make([]byte, maxReceiptField+1)}, "per.receipt.size", "limit")

	job.Inputs, job.Outputs = slices.Repeat(job.Inputs, per.MaxInputs), slices.Repeat(job.Outputs, per.MaxInputs)
	if largest := must(f.write(f.heads(), alice, ActionReceipt, f.receipt(alice, job))); !f.stands(largest) {
		t.Errorf("the largest PER is %v", f.record(largest).Verdict)
	}
}

func TestReceiptsAreStoredWhateverTheirVerdict(t *testing.T) {
	f := newFederation(t)
	job, snapshot := f.job("a"), f.snapshot()
	old, oldClock := f.heads(), f.log.Status().Clock-1
	later := f.job("b")
	f.publish(alice, f.next(bob, as(stranger, per.Execute)))
	heads, clock := f.heads(), f.log.Status().Clock-1
	aside := must(f.write(old, root, ActionSnapshot, snapshotArgs{}))
	sign := func(signer per.Signer, run per.PER, snapshot gossiplog.ID, logseq uint64) per.Receipt {
		return must(f.Sign(signer, run, snapshot, logseq))
	}
	tampered := sign(alice, job, snapshot, clock)
	tampered.Signature[len(tampered.Signature)-2] ^= 1

	for _, test := range []struct {
		want    string
		receipt per.Receipt
	}{
		{fault.None, sign(alice, later, snapshot, oldClock+1)},
		{fault.PER, per.Receipt{}},
		{fault.Unsigned, sign(nil, job, snapshot, clock)},
		{fault.Snapshot, sign(alice, job, aside, clock)},
		{fault.Snapshot, sign(alice, job, old[0], clock)},
		{fault.Domain, must(must(NewDomain("other", root.address)).Sign(alice, job, snapshot, clock))},
		{fault.Verify, tampered},
		{fault.NotListed, sign(stranger, job, snapshot, clock)},
		{fault.NoExecuteRole, sign(carol, job, snapshot, clock)},
		{fault.Revoked, sign(bob, job, snapshot, clock)},
		{fault.Logseq, sign(alice, job, snapshot, clock+1)},
		{fault.Logseq, sign(alice, job, snapshot, snapshot.Clock()-1)},
		{fault.ProgramHidden, sign(alice, job, snapshot, snapshot.Clock())},
		{fault.ProgramHidden, sign(alice, per.PER{Program: job.Inputs[0]}, snapshot, clock)},
		{fault.InputHidden, sign(alice, later, snapshot, oldClock)},
	} {
		entry := must(f.write(heads, alice, ActionReceipt, test.receipt))
		record := f.record(entry)
		if record.Verdict != per.VerdictFor(test.want) || f.stands(entry) != (test.want == fault.None) {
			t.Errorf("got %v, want %q", record.Verdict, test.want)
		}
		if named := record.Signer != (per.PublicKey{}); named != (record.Verdict.Step > per.StepSignature) {
			t.Errorf("%v names the signer %q", record.Verdict, record.Signer)
		}
		must(f.load(record.ID))
	}
}

func TestStandingIsTheSameInAnyOrder(t *testing.T) {
	f := newFederation(t)
	f.publish(root, f.next(carol, as(carol, per.Publish)))
	job, snapshot := f.job("a"), f.snapshot()
	want := map[gossiplog.ID]bool{}
	expect := func(stands bool, parents []gossiplog.ID, author wallet, receipt per.Receipt) gossiplog.ID {
		entry := must(f.write(parents, author, ActionReceipt, receipt))
		if verdict := f.record(entry).Verdict; !verdict.Authoritative() {
			t.Fatalf("receipt %d is %v", len(want)+1, verdict)
		}
		want[entry] = stands
		return entry
	}
	byAlice, byBob := f.receipt(alice, job), f.receipt(bob, job)
	expect(true, f.heads(), bob, byBob) // the root sees this one before it removes bob
	old := f.heads()
	removal := f.next(bob)
	removal.Principals = slices.DeleteFunc(removal.Principals, func(p per.Principal) bool { return p.Key == carol.PublicKey() })
	signed := must(removal.Sign(root.key))

	slipped := expect(false, old, bob, byBob) // an ancestor of only one of the roster's carriers
	must(f.write([]gossiplog.ID{slipped}, alice, ActionRoster, signed))
	if !f.stands(slipped) {
		t.Error("a receipt lost its standing to a roster that descends from it")
	}
	must(f.write(old, root, ActionRoster, signed))
	expect(true, old, alice, byAlice)
	expect(false, old, alice, byBob)
	expect(false, old, bob, byAlice)
	void := must(f.write(old, carol, ActionSnapshot, snapshotArgs{}))
	expect(false, []gossiplog.ID{void}, alice, must(f.Sign(alice, job, void, void.Clock())))
	if got := f.snapshot(); got != snapshot {
		t.Errorf("new receipts would name %s, want %s", got, snapshot)
	}
	f.publish(root, f.next(nil, as(bob, per.Execute, per.Produce))) // coming back revives nothing

	var tuples [][]byte
	for entry, err := range f.log.Entries(gossiplog.Range{}) {
		tuples = append(tuples, must(entry, err).Tuple)
	}
	for seed := range uint64(5) {
		replica := emptyFederation(t)
		rand.New(rand.NewPCG(seed, 0)).Shuffle(len(tuples), func(i, j int) { tuples[i], tuples[j] = tuples[j], tuples[i] })
		for range tuples {
			must(replica.log.InsertBatch(t.Context(), tuples))
		}
		if got := must(replica.log.Verify(t.Context(), nil)); got.Root != f.log.Status().Root {
			t.Fatalf("seed %d: the replica has %d of %d entries", seed, got.Entries, len(tuples))
		}
		for entry, stands := range want {
			if f.stands(entry) != stands || replica.stands(entry) != stands {
				t.Errorf("seed %d: receipt %s should have the standing %v", seed, entry, stands)
			}
		}
	}
}
