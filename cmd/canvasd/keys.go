package main

import (
	"cmp"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"os"
	"regexp"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/daemon"
	"github.com/canvasd/canvasd/internal/keyfile"
	"github.com/canvasd/canvasd/internal/textfile"
	"github.com/canvasd/canvasd/per"
)

func newKeysCommand() *cobra.Command {
	cmd := group("keys", "Make, import and show keys", newKeysNewCommand(), newKeysImportCommand(), newKeysShowCommand())
	cmd.Long = `Keys are secp256k1 wallets, kept as keys/NAME.key in the directory: 64 hex digits, or an Ethereum keystore file.

A node signs with the key named verifier, and rosters are signed with the one named root. Only its owner can read a
key's file. It is never overwritten, and the private key is printed only by "keys show --private".`
	return cmd
}

// onKeys is onDirectory for a command that may meet a keystore file.
func onKeys(cmd *cobra.Command, run func(client daemon.Client, args []string) error) *cobra.Command {
	bindPassword(cmd)
	return onDirectory(cmd, run)
}

func bindPassword(cmd *cobra.Command) {
	bindSetting(cmd, "password-file", "federation.password_file", "a `file` with the password of a keystore (default ask at the terminal)")
}

// password takes the configured password, or else asks at the terminal: twice, for one that is new.
func password(cmd *cobra.Command, cfg *config.Config, isNew bool) keyfile.Password {
	ask := func(prompt string) (string, error) {
		fmt.Fprint(cmd.ErrOrStderr(), prompt)
		defer fmt.Fprintln(cmd.ErrOrStderr())
		typed, err := term.ReadPassword(int(os.Stdin.Fd()))
		return string(typed), err
	}
	return func() (string, error) {
		if cfg.Federation.Password.IsSet() || !term.IsTerminal(int(os.Stdin.Fd())) {
			return cfg.Password()
		}
		typed, err := ask("Password: ")
		if err != nil || !isNew {
			return typed, err
		}
		if again, err := ask("Again: "); err != nil || again != typed {
			return "", cmp.Or(err, errors.New("the two passwords differ"))
		}
		return typed, nil
	}
}

func isKeyName(text string) bool { return regexp.MustCompile(`^[\w-]{1,32}$`).MatchString(text) }

func keyPath(cfg *config.Config, args []string) (string, error) {
	if len(args) == 0 {
		return cfg.KeyPath(config.VerifierKey), nil
	} else if !isKeyName(args[0]) {
		return "", usagef("a key's name has up to 32 letters, digits, - and _")
	}
	return cfg.KeyPath(args[0]), nil
}

// refuseKeyAsFile keeps a private key that was typed in place of a file's name out of the messages.
func refuseKeyAsFile(path string) error {
	if _, err := keyfile.Parse("", path, func() (string, error) { return "", errors.ErrUnsupported }); err == nil {
		return usagef("that is a private key, not a file; give it in a file, so that it stays out of the shell's history")
	}
	return nil
}

// readKey returns the directory's key of that name, if it has one, and otherwise the key in that file.
func readKey(cmd *cobra.Command, cfg *config.Config, name string) (_ *ecdsa.PrivateKey, path string, err error) {
	if err := refuseKeyAsFile(name); err != nil {
		return nil, "", err
	}
	if path = name; isKeyName(name) {
		_, notNamed := os.Stat(cfg.KeyPath(name))
		if _, notFile := os.Stat(name); notNamed == nil || notFile != nil {
			path = cfg.KeyPath(name)
		}
	}
	key, err := keyfile.Read(path, password(cmd, cfg, false))
	return key, path, err
}

func newKeysNewCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "new [NAME]", Short: "Make a key, by default the node's own", Args: cobra.MaximumNArgs(1),
		Example: "  canvasd keys new\n  canvasd keys new root --keystore --dir /media/usb",
	}
	keystore := cmd.Flags().Bool("keystore", false, "encrypt it under a password")
	return onKeys(cmd, func(client daemon.Client, args []string) error {
		path, err := keyPath(client.Config, args)
		if err != nil {
			return err
		}
		key, err := crypto.GenerateKey()
		if err != nil {
			return err
		}
		return saveKey(cmd, client.Config, path, key, *keystore)
	})
}

func saveKey(cmd *cobra.Command, cfg *config.Config, path string, key *ecdsa.PrivateKey, encrypt bool) error {
	var lock keyfile.Password
	if encrypt {
		lock = password(cmd, cfg, true)
	}
	if err := keyfile.Write(path, key, lock); err != nil {
		return err
	}
	return showKey(cmd, path, key, false)
}

func newKeysImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "import FILE [NAME]", Short: "Copy a key into the directory", Args: cobra.RangeArgs(1, 2),
		Long:    `Copy a key from a file, or from standard input for "-". A keystore stays a keystore, unless --keystore=false.`,
		Example: "  canvasd keys import wallet.txt\n  canvasd keys import UTC--2030-01-01--5aaeb605 root --password-file password.txt",
	}
	keystore := cmd.Flags().Bool("keystore", false, "encrypt it under a password")
	return onKeys(cmd, func(client daemon.Client, args []string) error {
		path, err := keyPath(client.Config, args[1:])
		if err = cmp.Or(err, refuseKeyAsFile(args[0])); err != nil {
			return err
		}
		var text string
		name := args[0]
		if name == standardStream {
			name = "standard input"
			text, err = textfile.Read(name, cmd.InOrStdin())
		} else {
			text, err = textfile.ReadFile(name)
		}
		if err != nil {
			return err
		}
		key, err := keyfile.Parse(name, text, password(cmd, client.Config, false))
		if err != nil {
			return err
		}
		return saveKey(cmd, client.Config, path, key, *keystore || keyfile.IsKeystore(text) && !cmd.Flags().Changed("keystore"))
	})
}

func newKeysShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "show [NAME|FILE]", Short: "Show a key's address and public key, by default the node's own", Args: cobra.MaximumNArgs(1),
		Example: "  canvasd keys show\n  canvasd keys show root --json",
	}
	private := cmd.Flags().Bool("private", false, "print the private key too")
	return onKeys(cmd, func(client daemon.Client, args []string) (err error) {
		var key *ecdsa.PrivateKey
		var place string
		if secret := client.Config.Federation.Key; len(args) == 0 && secret.IsSet() {
			place = secret.Name()
			key, err = client.Config.Key()
		} else {
			key, place, err = readKey(cmd, client.Config, append(args, config.VerifierKey)[0])
		}
		if err != nil {
			return err
		}
		return showKey(cmd, place, key, *private)
	})
}

func showKey(cmd *cobra.Command, place string, key *ecdsa.PrivateKey, private bool) error {
	shown := struct {
		File       string        `json:"file"`
		Address    string        `json:"address"`
		PublicKey  per.PublicKey `json:"publicKey"`
		PrivateKey string        `json:"privateKey,omitempty"`
	}{File: place, Address: crypto.PubkeyToAddress(key.PublicKey).Hex(), PublicKey: per.WalletSigner(key).PublicKey()}
	if private {
		shown.PrivateKey = keyfile.Hex(key)
	}
	return show(cmd, shown, func(t *table) {
		t.row("file", shown.File)
		t.row("address", shown.Address)
		if t.row("public key", shown.PublicKey); private {
			t.row("private key", shown.PrivateKey)
		}
	})
}
