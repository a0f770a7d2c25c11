package daemon

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/textfile"
	"github.com/canvasd/canvasd/per"
)

// A Subject is an artifact or the entry of a receipt. One field is set.
type Subject struct {
	Artifact per.ArtifactID `json:",omitzero"`
	Receipt  gossiplog.ID   `json:",omitzero"`
}

// ParseSubject tells the two kinds of ID apart by their length.
func ParseSubject(text string) (s Subject, err error) {
	if text = strings.ToLower(textfile.Trim(text)); len(text) == len(s.Receipt.String()) {
		s.Receipt, err = gossiplog.ParseID(text)
	} else if s.Artifact, err = per.ParseArtifactID(textfile.HexDigits(text)); err != nil {
		err = fmt.Errorf("%.80q is neither an artifact's ID (68 hex digits, from 0001) nor a receipt's (32 characters)", text)
	}
	return s, err
}

// An Artifact describes one that is on the log.
type Artifact struct {
	ID   per.ArtifactID `json:"id"`
	Kind string         `json:"kind"`
	Size int            `json:"size"`
}

func describeArtifact(a per.Artifact) *Artifact {
	kind := "data"
	switch {
	case a.Tag == nil:
	case *a.Tag == per.TagProgram:
		kind = "program"
	case *a.Tag == per.TagPER:
		kind = "PER"
	default:
		kind = fmt.Sprintf("tag %#x", *a.Tag)
	}
	return &Artifact{ID: a.ID(), Kind: kind, Size: len(a.Bytes)}
}

// AddArtifact logs the client's input, as a program if the argument is set.
var AddArtifact = Op[bool, *Artifact]{name: "per.add", need: needKey, run: addArtifact}

func addArtifact(ctx context.Context, c *call, isProgram bool) (*Artifact, error) {
	content, err := io.ReadAll(io.LimitReader(c.Input, per.MaxArtifactSize+1))
	if err != nil {
		return nil, err
	} else if len(content) > per.MaxArtifactSize {
		return nil, fmt.Errorf("the input is larger than the limit of %d bytes", per.MaxArtifactSize)
	}
	artifact := per.Data(content)
	if isProgram {
		// Only a module that does not load is kept off the log. What one does without inputs says nothing about it.
		if tried, err := c.topic.member.Runner().Run(ctx, content, nil); err == nil && tried.Status == per.StatusInvalidProgram {
			return nil, fmt.Errorf("the program is not a WASI command: %s", tried.Detail)
		}
		artifact = per.Program(content)
	}
	writer, err := c.topic.member.Writer()
	if err == nil {
		_, err = writer.Put(ctx, artifact)
	}
	if isProgram {
		err = c.topic.needsPublisher(err)
	}
	return describeArtifact(artifact), err
}

// RunProgram runs a program and logs its output and a receipt. It writes the output to the client's.
var RunProgram = Op[RunArgs, Ran]{name: "per.run", need: needKey, run: runProgram}

// RunArgs describe a run. A receipt among the inputs stands for its output.
type RunArgs struct {
	Program  per.ArtifactID
	Inputs   []Subject
	Unsigned bool
}

// Ran is the receipt of a new run, and why that failed if it did.
type Ran struct {
	per.Review
	Detail string `json:"detail,omitempty"`
}

func runProgram(ctx context.Context, c *call, args RunArgs) (ran Ran, err error) {
	member := c.topic.member
	inputs := make([]per.ArtifactID, len(args.Inputs))
	for i, input := range args.Inputs {
		if inputs[i], err = c.artifactOf(ctx, input); err != nil {
			return ran, fmt.Errorf("input %d: %w", i+1, err)
		}
	}
	writer, err := member.Writer()
	if err != nil {
		return ran, err
	}
	var signer per.Signer
	if !args.Unsigned {
		signer = per.WalletSigner(c.topic.key)
	}
	run, record, err := writer.Execute(ctx, member.Runner(), signer, args.Program, inputs...)
	if err != nil {
		return ran, err
	}
	if _, err := c.Output.Write(run.Output); err != nil {
		return ran, err
	}
	ran.Detail = run.Detail
	ran.Review, err = member.Domain().Review(ctx, c.topic.Log(), record.Entry, nil)
	return ran, err
}

func (c *call) artifactOf(ctx context.Context, s Subject) (per.ArtifactID, error) {
	if s.Receipt == (gossiplog.ID{}) {
		return s.Artifact, nil
	}
	return c.topic.member.Domain().Output(ctx, c.topic.Log(), s.Receipt)
}

// ReadArtifact writes an artifact, or a receipt's output, to the client's output.
var ReadArtifact = Op[Subject, *Artifact]{name: "per.read", need: needMatches, run: readArtifact}

func readArtifact(ctx context.Context, c *call, s Subject) (*Artifact, error) {
	id, err := c.artifactOf(ctx, s)
	if err != nil {
		return nil, err
	}
	var artifact per.Artifact
	err = c.topic.Log().View(func(view *gossiplog.View) (err error) {
		artifact, err = perlog.Load(view, id)
		return err
	})
	if err == nil {
		_, err = c.Output.Write(artifact.Bytes)
	}
	return describeArtifact(artifact), err
}

// Receipts reviews one receipt, all those for a PER, or with no subject all on the log.
var Receipts = Op[ReceiptsArgs, per.Review]{name: "per.receipts", need: needMatches, stream: receipts}

// ReceiptsArgs select receipts.
type ReceiptsArgs struct {
	Subject
	Rerun bool
}

func receipts(ctx context.Context, c *call, args ReceiptsArgs, send func(per.Review) error) error {
	log, runner := c.topic.Log(), per.Runner(nil)
	if args.Rerun {
		runner = c.topic.member.Runner()
	}
	review := func(entry gossiplog.ID) error {
		review, err := c.topic.member.Domain().Review(ctx, log, entry, runner)
		if err != nil {
			return err
		}
		return send(review)
	}
	switch {
	case args.Receipt != gossiplog.ID{}:
		return review(args.Receipt)
	case args.Artifact != per.ArtifactID{}:
		var records []*per.Record
		err := log.View(func(view *gossiplog.View) error {
			records = perlog.FindReceipts(view, args.Artifact)
			return nil
		})
		for ; err == nil && len(records) > 0; records = records[1:] {
			err = review(records[0].Entry)
		}
		return err
	}
	for record, err := range perlog.Receipts(log, gossiplog.ID{}) {
		if err == nil {
			err = review(record.Entry)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
