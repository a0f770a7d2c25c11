package replica

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/tasks"
)

// WaitConverged returns once there is a peer, and every peer has our Merkle
// root. It asks them, because Canvas JS does not announce what it was gossiped.
func (r *Replica) WaitConverged(ctx context.Context) error {
	pause := tasks.Backoff{Min: 5 * time.Millisecond, Max: 250 * time.Millisecond}
	var obstacle error
	for {
		err := r.compareRoots(ctx)
		if err == nil {
			return nil
		}
		if obstacle == nil || ctx.Err() == nil {
			obstacle = err
		}
		select {
		case <-time.After(pause.Next()):
		case <-r.tasks.Context().Done():
			return gossiplog.ErrClosed
		case <-ctx.Done():
			return fmt.Errorf("%s has not converged (%w): %w", r.log.Topic(), obstacle, ctx.Err())
		}
	}
}

func (r *Replica) compareRoots(ctx context.Context) error {
	peers := r.Peers()
	if len(peers) == 0 {
		return errors.New("no peer is connected")
	}
	ours := r.log.Status().Root
	for _, p := range peers {
		theirs, err := r.log.PeerRoot(ctx, p.link.OpenSync)
		if err != nil {
			return fmt.Errorf("asking %s for its root: %w", p.Name(), err)
		}
		if theirs != ours {
			return fmt.Errorf("%s has root %s, and this node %s", p.Name(), theirs, ours)
		}
	}
	return nil
}
