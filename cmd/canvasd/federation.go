package main

import (
	"cmp"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/spf13/cobra"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/internal/keyfile"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/rosterfile"
	"github.com/canvasd/canvasd/per"
)

func newFederationCommand() *cobra.Command {
	cmd := group("federation", "Found a federation, and run its roster",
		newFederationInitCommand(), newFederationAddCommand(), newFederationRemoveCommand(), newFederationSetCommand(),
		newFederationShowCommand(), newFederationSignCommand(), newFederationPublishCommand(),
	)
	cmd.Long = `A federation's roster lists its members and its policy, and only the root key can sign one.

init, add, remove and set sign and publish at once. If the root key is on another machine, give them --draft FILE, take
the file there for "federation sign", and bring it back for "federation publish".`
	return cmd
}

// A signing is how a command gets its roster signed: here, or by a draft that goes elsewhere.
type signing struct {
	cmd            *cobra.Command
	rootKey, draft string
}

func bindRootKey(cmd *cobra.Command) *signing {
	s := &signing{cmd: cmd}
	cmd.Flags().StringVar(&s.rootKey, "root-key", config.RootKey, "the root key: its `name` in the directory, or a file")
	bindPassword(cmd)
	return s
}

func bindSigning(cmd *cobra.Command) *signing {
	s := bindRootKey(cmd)
	cmd.Flags().StringVar(&s.draft, "draft", "", "write the roster to a `file`, to be signed on another machine")
	cmd.MarkFlagsMutuallyExclusive("root-key", "draft")
	return s
}

func (s *signing) root(cfg *config.Config) (*ecdsa.PrivateKey, error) {
	key, _, err := readKey(s.cmd, cfg, s.rootKey)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the root key: %w; name it with --root-key, or sign where it is with --draft and `federation sign`", err)
	}
	return key, err
}

// finish writes a draft, or signs and publishes. It reads the root key unless it is given one.
func (s *signing) finish(client daemon.Client, roster per.Manifest, root *ecdsa.PrivateKey) (err error) {
	if s.draft != "" {
		file := rosterfile.File{Roster: roster}
		if _, err := roster.Message(); err != nil {
			return err
		}
		if err := file.Write(s.draft, false); err != nil {
			return err
		}
		client.Notice("wrote " + s.draft + "; next is `canvasd federation sign` where the root key is")
		return show(s.cmd, file, func(t *table) { layOutRoster(t, roster, nil) })
	}
	if root == nil {
		if root, err = s.root(client.Config); err != nil {
			return err
		}
	}
	file, err := rosterfile.Sign(s.cmd.Context(), roster, root)
	if err != nil {
		return err
	}
	return publishRoster(s.cmd, client, file)
}

// amend makes a change to the roster in force.
func (s *signing) amend(client daemon.Client, change rosterfile.Change) error {
	next, err := daemon.Draft.Call(s.cmd.Context(), client, change)
	if err != nil {
		return err
	}
	return s.finish(client, next, nil)
}

func bindPolicy(cmd *cobra.Command) *rosterfile.Change {
	change := new(rosterfile.Change)
	const largest = 1<<53 - 1 // that an action can hold
	parsedFlag(cmd, "quorum", "the `number` of verifiers that must agree; 0 is a majority", parseRange(0, largest), point(&change.Quorum))
	parsedFlag(cmd, "chain-id", "the `ID` of the chain that results are signed for", parseRange(1, largest), assign(&change.ChainID))
	parsedFlag(cmd, "contract", "the `address` of the settlement contract", parseAddress, point(&change.Contract))
	parsedFlag(cmd, "writers", "`who` may write to the log: roster or anyone", func(text string) (per.Writers, error) {
		if writers := per.Writers(strings.ToLower(text)); writers == per.WritersRoster || writers == per.WritersAnyone {
			return writers, nil
		}
		return "", errors.New("want roster or anyone")
	}, assign(&change.Writers))
	return change
}

// bindRoles returns a function that adds keys to a change, with the roles that the flag gives.
func bindRoles(cmd *cobra.Command, change *rosterfile.Change, whom string) (add func(keys []string) error) {
	roles := cmd.Flags().StringSlice("roles", nil, "a `list` of execute, produce, publish, federate and audit, for "+whom)
	return func(keys []string) (err error) {
		if change.Roles, err = rosterfile.ParseRoles(*roles); err == nil {
			change.Add, err = rosterfile.ParseKeys(keys)
		}
		return err
	}
}

func newFederationInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init NAME",
		Short: "Found a federation",
		Long: `Found a federation, which becomes the directory's main topic. Its verifiers are this node and each --member.
Only this node is a publisher, who sets games' terms and so their referees and arbiters, unless --roles says more.

Keys that the directory lacks are made. By default a majority must agree, only members write, results are signed for
chain 43113, and there is no contract, so no stakes.`,
		Example: `  canvasd federation init league --member 02c6047f… --member 02f9308a…
  canvasd federation init league --root 0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed --draft roster.json`,
		Args: cobra.ExactArgs(1),
	}
	s, change := bindSigning(cmd), bindPolicy(cmd)
	members := cmd.Flags().StringSlice("member", nil, "another verifier's public `key`; can be repeated")
	readMembers := bindRoles(cmd, change, "each --member (default execute,produce)")
	var rootAddress common.Address
	parsedFlag(cmd, "root", "the `address` of a root key that is on another machine", parseAddress, assign(&rootAddress))
	cmd.MarkFlagsRequiredTogether("root", "draft")
	return onDirectory(cmd, func(client daemon.Client, args []string) (err error) {
		cfg := client.Config
		err = readMembers(*members)
		if _, badName := perlog.NewDomain(args[0], common.Address{1}); err != nil || badName != nil {
			return usageError{errors.Join(err, badName)}
		}
		var root *ecdsa.PrivateKey
		if cmd.Flags().Changed("root-key") {
			root, err = s.root(cfg)
		} else if s.draft == "" {
			root, err = keyfile.ReadOrMake(cfg.KeyPath(config.RootKey), password(cmd, cfg, false))
		}
		if err != nil {
			return err
		} else if root != nil {
			rootAddress = crypto.PubkeyToAddress(root.PublicKey)
		}
		domain, err := perlog.NewDomain(args[0], rootAddress)
		if err != nil {
			return err
		}
		own, err := daemon.OwnKey(cfg)
		if err != nil {
			return err
		}
		founder := federation.Publisher(per.WalletSigner(own).PublicKey())
		change.Add = slices.DeleteFunc(change.Add, func(key per.PublicKey) bool { return key == founder.Key })
		principals, err := change.Principals([]per.Principal{founder})
		if err != nil {
			return err
		}
		policy := per.Policy{ChainID: cmp.Or(cfg.Federation.ChainID, amp.DefaultChainID), Contract: cfg.Federation.Contract.Address}
		return s.finish(client, domain.Draft(change.Policy(policy), principals...), root)
	})
}

func newFederationAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "add KEY...", Short: "Put public keys on the roster, or change their roles", Args: cobra.MinimumNArgs(1),
		Long: `Put public keys on the roster as verifiers, with the roles execute and produce. A key that replaces another takes that
one's roles instead.

A publisher, who also has publish, can choose the referee and arbiter of future matches with no majority. A federation
needs one: to set games' terms, and to follow each roster with the snapshot that lets new verifiers replay games.`,
		Example: `  canvasd federation add 02c6047f…
  canvasd federation add 02c6047f… --roles execute,produce,publish
  canvasd federation add 02c6047f… --replace 0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed
  canvasd federation add ed25519:d75a9801… --roles execute --draft roster.json`,
	}
	s, change := bindSigning(cmd), bindPolicy(cmd)
	readKeys := bindRoles(cmd, change, "each KEY, in place of those that it has")
	cmd.Flags().StringSliceVar(&change.Remove, "replace", nil, "a `key` or address to take off in the same roster")
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		if err := readKeys(args); err != nil {
			return usageError{err}
		}
		return s.amend(client, *change)
	})
}

func newFederationRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "remove KEY|ADDRESS...", Short: "Take keys off the roster", Args: cobra.MinimumNArgs(1),
		Long: `Take keys off the roster. What they wrote keeps its standing if this node holds it now, and what they write on old
parents has none. A member that stays must publish the change.`,
		Example: "  canvasd federation remove 0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed",
	}
	s, change := bindSigning(cmd), bindPolicy(cmd)
	return onTopic(cmd, func(client daemon.Client, args []string) error {
		change.Remove = args
		return s.amend(client, *change)
	})
}

func newFederationSetCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "set", Short: "Change the federation's policy", Example: "  canvasd federation set --quorum 3 --writers anyone"}
	s, change := bindSigning(cmd), bindPolicy(cmd)
	cmd.MarkFlagsOneRequired("quorum", "chain-id", "contract", "writers")
	return onTopic(cmd, func(client daemon.Client, _ []string) error { return s.amend(client, *change) })
}
