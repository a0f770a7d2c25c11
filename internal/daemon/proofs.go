package daemon

import (
	"context"
	"errors"
	"fmt"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/node/evidence"
)

// Rule carries an arbiter's signed ruling to the log.
var Rule = Op[amp.Ruling, None]{name: "match.rule", need: needKey, run: rule}

func rule(ctx context.Context, c *call, ruling amp.Ruling) (None, error) {
	err := c.topic.member.Verifier().Rule(ctx, ruling)
	if errors.Is(err, verifier.ErrSettled) {
		err = fmt.Errorf("match %s is over, and a ruling can no longer change it", ruling.Match)
	}
	return None{}, err
}

// Challenge carries a fraud proof to the log, and waits until this node has checked it.
var Challenge = Op[amp.Challenge, None]{name: "match.challenge", need: needDirectory, run: challenge}

func challenge(ctx context.Context, c *call, proof amp.Challenge) (None, error) {
	const elsewhere = "to have a verifier carry the challenge, give the URL of its API with --node"
	t, err := c.find(ctx, c.Topic, needKey)
	if err != nil {
		return None{}, fmt.Errorf("%w; %s", err, elsewhere)
	}
	v := t.member.Verifier()
	if roster, err := t.roster(); err != nil {
		return None{}, err
	} else if !roster.Lists(v.Address()) {
		return None{}, errors.New("this node's key is not on the roster; " + elsewhere)
	}
	if err := v.Challenge(ctx, proof); err != nil {
		return None{}, err
	}
	return None{}, v.WaitCaughtUp(ctx)
}

// Evidence writes a match's file of evidence to the client's output.
var Evidence = Op[amp.MatchID, None]{name: "match.evidence", need: needMatches, run: collectEvidence}

func collectEvidence(_ context.Context, c *call, id amp.MatchID) (None, error) {
	file, err := evidence.Collect(c.topic.Log(), id)
	if err != nil {
		return None{}, err
	}
	return None{}, file.Write(c.Output)
}
