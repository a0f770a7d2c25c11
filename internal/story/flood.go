package story

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/siwe"
)

// During each match of a flood, so many writers each send so many posts, and a spoiled copy of each.
const (
	floodWriters = 50
	floodPosts   = 10
)

func flood(ctx context.Context, s *Stage, cast []player, matches int) error {
	const posts = floodWriters * floodPosts
	s.heading("During each match a wallet sends %d posts to one node, and as many spoiled ones to another.", posts)
	signer, nodes := session.NewSigner(siwe.NewAuthorizer(s.newWallet()), session.SignerConfig{}), s.fed.Len()
	var last []gossiplog.ID
	for round := range matches {
		at := s.random.IntN(nodes)
		target, other := s.fed.Node(at).Member.Topic(), s.fed.Node((at+1)%nodes).Member.Topic()
		var writers errgroup.Group
		ends := make([]gossiplog.ID, floodWriters)
		for i := range ends {
			writers.Go(func() (err error) {
				ends[i], err = postMany(ctx, signer, target, other, round*floodWriters+i)
				return err
			})
		}
		b, err := s.playBout(ctx, cast, at, (at+1)%nodes)
		if err := errors.Join(err, writers.Wait()); err != nil {
			return err
		}
		last = append(last, ends...)
		s.say("at node %d, match %s: %s, final", at, short(b.ID), b.outcome)
	}
	for _, member := range s.members {
		for _, id := range last {
			if err := member.Topic().WaitFor(ctx, id); err != nil {
				return err
			}
		}
	}
	s.say("every node has all %d posts, and each spoiled one was refused", matches*posts)
	return nil
}

// postMany returns its last post, which descends from the others.
func postMany(ctx context.Context, signer *session.Signer, target, other *node.Topic, writer int) (last gossiplog.ID, err error) {
	for i := range floodPosts {
		post, err := target.Act(ctx, signer, "say", []any{"spam", writer, i})
		if err != nil {
			return last, err
		}
		last = post.ID
		spoiled := bytes.Replace(post.Tuple, []byte("\x64spam"), []byte("\x64scam"), 1)
		if _, err := other.Insert(ctx, spoiled); !errors.Is(err, gossiplog.ErrInvalid) {
			return last, errors.Join(fmt.Errorf("a spoiled copy of entry %s was not refused", post.ID), err)
		}
	}
	return last, nil
}
