package story

import (
	"context"
	"time"

	"github.com/canvasd/canvasd/amp"
)

// Keep says where the nodes can be reached, and plays a match each second until ctx ends.
func (s *Stage) Keep(ctx context.Context) error {
	if err := s.addGames(ctx); err != nil {
		return err
	}
	s.heading("The nodes stay up, with a match each second, until you stop them.")
	for i := range s.fed.Len() {
		if n := s.fed.Node(i); n != nil {
			s.say("node %d: %s/  AMP %s  peer %s", i, n.API, n.AMP, s.fed.Mesh().Node(i).Addrs()[0])
		}
	}
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for cast := s.newCast(); ; {
		select {
		case <-tick.C:
		case <-ctx.Done():
			return nil
		}
		if _, err := s.playOne(ctx, cast, agreedGame+amp.GameID(s.random.IntN(2))); err != nil && ctx.Err() == nil {
			return err
		}
	}
}
