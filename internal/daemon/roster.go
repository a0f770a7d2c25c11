package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/amp/verifier"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/rosterfile"
	"github.com/canvasd/canvasd/per"
)

// Roster gives the roster in force.
var Roster = Op[None, RosterReport]{name: "federation.show", need: needMatches, run: rosterReport}

// A RosterReport is a roster, and what follows from it.
type RosterReport struct {
	per.Manifest
	Hash       per.Hash         `json:"hash"`
	Entry      gossiplog.ID     `json:"entry"`
	Verifiers  []common.Address `json:"verifiers"`
	Quorum     int              `json:"quorum"`
	Publishers []common.Address `json:"publishers"`
	// Sealed says that a snapshot follows the roster, without which the keys that it added can sign no receipts.
	Sealed bool `json:"sealed"`
	// Live are the verifiers that a running verifier can reach, itself among them.
	Live []common.Address `json:"live,omitempty"`
}

func rosterReport(_ context.Context, c *call, _ None) (RosterReport, error) {
	roster, err := c.topic.roster()
	if err != nil {
		return RosterReport{}, err
	}
	report := RosterReport{
		Manifest: roster.Manifest, Hash: roster.Hash, Entry: roster.Entry,
		Verifiers: roster.Verifiers(), Quorum: roster.Quorum(), Publishers: verifier.Publishers(roster),
	}
	if c.topic.pool != nil {
		report.Live = c.topic.pool.Status().Live
	}
	err = c.topic.Log().View(func(view *gossiplog.View) error {
		report.Sealed = perlog.IsSealed(view, roster)
		return nil
	})
	return report, err
}

// Draft gives the next roster, for the root to sign.
var Draft = Op[rosterfile.Change, per.Manifest]{name: "federation.draft", need: needMatches, run: draft}

func draft(_ context.Context, c *call, change rosterfile.Change) (per.Manifest, error) {
	roster, err := c.topic.roster()
	if err != nil {
		return per.Manifest{}, err
	}
	if status := c.topic.Status(); status.Peers == 0 && len(roster.Verifiers()) > 1 {
		c.Notice("this node has no peers now, so it may lack recent entries; those keep their standing only if the new roster would allow them")
	}
	next, err := change.Apply(roster.Next(c.topic.Log().Status().Heads))
	if err != nil {
		return per.Manifest{}, err
	}
	for _, wallet := range roster.Verifiers() {
		if next.Lists(wallet) && !next.IsVerifier(wallet) {
			c.Notice(fmt.Sprintf("%s will no longer be a verifier, which takes both execute and produce", wallet))
		}
	}
	return next.Manifest, nil
}

// Publish logs a signed roster, and gives the roster that is then in force. The first one adds its federation to the
// directory, as the main topic.
var Publish = Op[rosterfile.File, RosterReport]{name: "federation.publish", need: needNewDirectory, run: publish}

func publish(ctx context.Context, c *call, file rosterfile.File) (_ RosterReport, err error) {
	if file.Roster.Version == 1 {
		err = c.adopt(ctx, file)
	} else {
		err = c.amend(ctx, file)
	}
	if err != nil {
		return RosterReport{}, err
	}
	return rosterReport(ctx, c, None{})
}

func (c *call) adopt(ctx context.Context, file rosterfile.File) error {
	genesis, err := file.Genesis(ctx)
	if err != nil {
		return err
	}
	j := joining{Terms: Terms{Topic: file.Roster.Topic}, need: needMatches, main: !c.running}
	if c.remembered().index(j.Topic) >= 0 {
		t, err := c.find(ctx, j.Topic, j.need)
		if err != nil {
			return err
		}
		if same, err := t.Log().Has(genesis[0].ID); err != nil || !same && t.Status().Entries > 0 {
			return cmp.Or(err, fmt.Errorf("%s has been founded already; `canvasd federation add` changes its roster", j.Topic))
		}
	}
	j.genesis = genesis
	if c.topic, err = c.join(ctx, j); err == nil && c.running && c.topic != c.main {
		c.Notice("the running node has joined the federation; to serve its players, restart the node with --topic " + j.Topic)
	}
	return err
}

func (c *call) amend(ctx context.Context, file rosterfile.File) (err error) {
	if c.topic, err = c.find(ctx, file.Roster.Topic, needKey); err != nil {
		return err
	}
	roster, err := c.topic.roster()
	if err != nil {
		return err
	}
	if version := file.Roster.Version; version <= roster.Version {
		return fmt.Errorf("this is roster version %d, and the log has version %d already", version, roster.Version)
	}
	writer, err := c.topic.member.Writer()
	if err == nil {
		_, err = writer.PublishRoster(ctx, per.SignedManifest{Manifest: file.Roster, Signature: file.Signature})
	}
	if invalid, ok := errors.AsType[*gossiplog.InvalidError](err); ok && invalid.Rule == "per.roster.carrier" {
		return fmt.Errorf("%w; a member that stays must publish it, and --draft gives a file to take there", err)
	}
	return err
}

// needsPublisher says what to do if an error is that of a key which lacks the publish role.
func (t *Topic) needsPublisher(err error) error {
	roster, _ := t.roster()
	if !errors.Is(err, gossiplog.ErrInvalid) || roster == nil || roster.Has(t.member.Verifier().Address(), per.Publish) {
		return err
	}
	return fmt.Errorf("%w; run this at the node of %s, or have the root give the role with %s",
		err, verifier.Publishers(roster)[0], rosterfile.GivePublish)
}

// roster returns a federation's roster, or says why there is none.
func (t *Topic) roster() (*per.Roster, error) {
	roster, err := t.member.Verifier().Roster()
	if errors.Is(err, gossiplog.ErrNotFound) {
		return nil, errors.New("this node has no roster yet; it comes from a peer, or from `canvasd federation publish`")
	}
	return roster, err
}
