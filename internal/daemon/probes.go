package daemon

import (
	"errors"
	"fmt"
	"net/http"
)

func probe(check func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if err := check(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	}
}

// health fails if a part of the node has stopped, which only a restart mends.
func (d *Daemon) health() error {
	for _, t := range d.joined() {
		if t.member != nil && t.member.Verifier().Err() != nil {
			return fmt.Errorf("the verifier of %s has stopped: %w", t.Name(), t.member.Verifier().Err())
		}
	}
	return nil
}

// readiness fails while players should be sent to another node.
func (d *Daemon) readiness() error {
	t := d.main
	if err := d.health(); err != nil || t.member == nil {
		return err
	}
	roster, err := t.roster()
	if err != nil || t.pool == nil {
		return err
	}
	if !roster.IsVerifier(t.member.Verifier().Address()) {
		if !d.config.AMP.Listen.Enabled() {
			return nil
		}
		return errors.New("this node has a game port, and its key is no verifier on the roster")
	}
	if live := len(t.pool.Status().Live); live < roster.Quorum() {
		return fmt.Errorf("%d verifiers are in reach, and a quorum is %d", live, roster.Quorum())
	}
	games, err := t.member.Verifier().Games()
	if err == nil && len(games) == 0 {
		return errors.New("no game has terms yet; a publisher's node gives them when it runs")
	}
	return err
}
