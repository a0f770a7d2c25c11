package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/rosterfile"
	"github.com/canvasd/canvasd/per"
)

// Roster gives the roster in force.
var Roster = Op[None, RosterReport]{name: "federation.show", need: needMatches, run: rosterReport}

// A RosterReport is a roster, and what follows from it.
type RosterReport struct {
	per.Manifest
	Hash      per.Hash         `json:"hash"`
	Entry     gossiplog.ID     `json:"entry"`
	Verifiers []common.Address `json:"verifiers"`
	Quorum    int              `json:"quorum"`
	// Live are the verifiers that a running verifier can reach, itself among them.
	Live []common.Address `json:"live,omitempty"`
}

func rosterReport(_ context.Context, c *call, _ None) (RosterReport, error) {
	roster, err := c.topic.roster()
	if err != nil {
		return RosterReport{}, err
	}
	report := RosterReport{Manifest: roster.Manifest, Hash: roster.Hash, Entry: roster.Entry, Verifiers: roster.Verifiers(), Quorum: roster.Quorum()}
	if c.topic.pool != nil {
		report.Live = c.topic.pool.Status().Live
	}
	return report, nil
}

// Draft gives the next roster, for the root to sign.
var Draft = Op[Change, per.Manifest]{name: "federation.draft", need: needMatches, run: draft}

// A Change is how the next roster differs.
type Change struct {
	// Add puts principals on the roster, or gives new roles to those that are on it.
	Add []per.Principal
	// Remove takes public keys and addresses, in hex.
	Remove   []string
	Writers  per.Writers
	Quorum   *uint64
	ChainID  uint64
	Contract *common.Address
}

// Policy returns a policy with the change made.
func (change Change) Policy(old per.Policy) per.Policy {
	return per.Policy{
		Writers: cmp.Or(change.Writers, old.Writers), Quorum: *cmp.Or(change.Quorum, &old.Quorum),
		ChainID: cmp.Or(change.ChainID, old.ChainID), Contract: *cmp.Or(change.Contract, &old.Contract),
	}
}

func (change Change) apply(next per.Manifest) (per.Manifest, error) {
	old := next
	next.Principals, next.Policy = slices.Clone(next.Principals), change.Policy(next.Policy)
	for _, name := range change.Remove {
		i := slices.IndexFunc(next.Principals, func(p per.Principal) bool { return rosterfile.Names(name, p.Key) })
		if i < 0 {
			return next, fmt.Errorf("%.12s… is not on the roster; `canvasd federation show` lists who is", name)
		}
		next.Principals = slices.Delete(next.Principals, i, i+1)
	}
	for _, added := range change.Add {
		next.Principals = slices.DeleteFunc(next.Principals, func(p per.Principal) bool { return p.Key == added.Key })
		next.Principals = append(next.Principals, added)
	}
	if next.Policy == old.Policy && slices.Equal(summarize(next.Principals), summarize(old.Principals)) {
		return next, errors.New("the roster says that already")
	}
	_, err := next.Message()
	return next, err
}

// summarize describes principals in a way that does not depend on any order.
func summarize(principals []per.Principal) (lines []string) {
	for _, p := range principals {
		lines = append(lines, fmt.Sprint(p.Key, slices.Sorted(slices.Values(p.Roles))))
	}
	slices.SortFunc(lines, strings.Compare)
	return lines
}

func draft(_ context.Context, c *call, change Change) (per.Manifest, error) {
	roster, err := c.topic.roster()
	if err != nil {
		return per.Manifest{}, err
	}
	if status := c.topic.Status(); status.Peers == 0 && len(roster.Verifiers()) > 1 {
		c.Notice("this node has no peers now, so it may lack recent entries; those keep their standing only if the new roster would allow them")
	}
	return change.apply(roster.Next(c.topic.Log().Status().Heads))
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
	return err
}
