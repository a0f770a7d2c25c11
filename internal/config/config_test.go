package config

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/doctest"
)

var update = flag.Bool("update", false, "rewrite the table of settings in docs/reference.md")

func load(t *testing.T, file string, env map[string]string, flags ...Flag) (*Config, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	if err := errors.Join(os.Mkdir("etc", 0o700), os.WriteFile("etc/c.toml", []byte(file), 0o600)); err != nil {
		t.Fatal(err)
	}
	return Load(Sources{File: "etc/c.toml", Getenv: func(name string) string { return env[name] }, Flags: flags})
}

func TestFlagsBeatTheEnvironmentWhichBeatsTheFile(t *testing.T) {
	c, err := load(t, `
topic = "flag"
rules = "log"
schemes = ["siwe"]
federation = { key_file = "k.txt", password_file = "p.txt", chain_id = 0x7a_69 }
amp.listen = ":1"`,
		map[string]string{
			"CANVASD_TOPIC": "env", "CANVASD_SCHEMES": "solana, eip712", "AMP_ADDR": ":2", "CANVASD_AMP_LISTEN": ":3",
			"VERIFIER_KEY": "hidden",
		},
		Flag{Name: "topic", Key: "topic", Values: []string{"flag"}})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, s := range c.Settings() {
		if s.Source != "" {
			got = append(got, s.Key+"="+s.Value()+" "+s.Source)
		}
	}
	want := []string{
		"topic='flag' --topic", "rules='log' etc/c.toml:3", "schemes=['solana', 'eip712'] CANVASD_SCHEMES",
		"federation.key_file='VERIFIER_KEY' VERIFIER_KEY", "federation.password_file='" + filepath.Join("etc", "p.txt") + "' etc/c.toml:5",
		"federation.chain_id=31337 etc/c.toml:5", "amp.listen='127.0.0.1:3' CANVASD_AMP_LISTEN",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestATopicNeverInheritsTheTermsOfAnother(t *testing.T) {
	const file = "topic = 'a'\nactions = ['post']\n[[topics]]\ntopic = 'b'\nrules = 'log'"
	for name, want := range map[string]string{"a": "a  [post]; b log []; ", "b": "b log []; a  [post]; ", "c": "c  []; b log []; "} {
		c, err := load(t, file, map[string]string{"CANVASD_TOPIC": name})
		if err != nil {
			t.Fatal(err)
		}
		var got string
		for _, topic := range c.NamedTopics() {
			got += fmt.Sprintf("%s %s %s; ", topic.Name, topic.Rules, topic.Actions)
		}
		if got != want {
			t.Errorf("naming %s gave %q", name, got)
		}
	}
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for file, want := range map[string]string{
		"\ntopik = 'a'":                       `c.toml:2: there is no setting "topik"; did you mean "topic"?`,
		"topic =\u00a0'a'":                    "c.toml:1: the character U+00A0 only looks like a space",
		"topic = “a”":                         "c.toml:1: “ is a curly quote",
		"peers = []":                          `did you mean "peers" under [p2p]?`,
		"api = ':80'":                         `did you mean "listen" under [api]?`,
		"[log]\ntopic = 'a'":                  `c.toml:2: there is no setting "log.topic"; did you mean "topic", above the first section?`,
		"[p2pp]\ndht = true":                  `did you mean "dht" under [p2p]?`,
		"[p2p]\nSync-Interval = '1s'":         `did you mean "sync_interval"`,
		"[[topics]]\ntopic = 'a'\nrule = 'x'": `c.toml:3: there is no setting "topics.rule"; did you mean "rules"`,
		"[[topics]]\nrules = 'log'":           "block has no topic",
		"[topics]\ntopic = 'a'":               "c.toml:1: [[topics]] takes double brackets",
		"\n\ntopic = a":                       "c.toml:3: ",
		"topic = 'a'\ntopic = 'b'":            "c.toml:2: ",
		"[p2p]\ndht = true\n[p2p]":            "c.toml:3: ",
		"topic = ['a']":                       "c.toml:1: topic: want one value",
		"topic = true":                        "c.toml:1: topic: want a value such as",
		"schemes = [1]":                       "want a list of texts",
		"[p2p]\ndht = 'perhaps'":              "c.toml:2: p2p.dht: want true or false",
		"[amp]\nmax_connections = 0":          "c.toml:2: amp.max_connections: want a whole number from 1",
		"[federation]\nchain_id = -1":         "c.toml:2: federation.chain_id: want a whole number",
		"[api]\ntls_key = 'k'":                "c.toml:2: api.tls_key: it needs api.tls_cert too",
		"topic = 'caf\xe9'":                   "c.toml:1: this is not Unicode text",
		"federation.contract = '0x5AAeb6053F3E94C9b9A09f33669435E7Ef1BeAed'": "checksum",
	} {
		if _, err := load(t, file, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", file, err, want)
		}
	}
}

func TestAFederationsTopicMayBePastedInAnyCase(t *testing.T) {
	c, err := load(t, "topic = ' league.0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed '", nil)
	if err != nil || c.Name != "league.5aaeb6053f3e94c9b9a09f33669435e7ef1beaed" {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestABadDotEnvLineIsNotRepeated(t *testing.T) {
	path := filepath.Join(t.TempDir(), ".env")
	if err := os.WriteFile(path, []byte("A=1\nVERIFIER_KEY hidden\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Load(Sources{DotEnv: path, Getenv: func(string) string { return "" }}); err == nil || !strings.HasSuffix(err.Error(), ".env:2: want NAME=value") {
		t.Errorf("got %v", err)
	}
}

func TestEveryLineOfANewFileCanBeTurnedOn(t *testing.T) {
	c := Default()
	if err := c.readFile("new", regexp.MustCompile(`(?m)^#(\S)`).ReplaceAllString(c.template(), "$1")); err != nil {
		t.Fatal(err)
	}
	for _, s := range c.Settings() {
		if s.Source == "" || s.Help == "" {
			t.Errorf("%s is missing, or has no help", s.Key)
		}
	}
}

func TestTheReferenceListsEverySetting(t *testing.T) {
	var table []string
	for _, s := range Default().Settings() {
		value, aliases := "", ""
		if !s.field.IsZero() || s.Key == "log.level" {
			value = "`" + strings.Trim(s.Value(), "'") + "`"
		}
		if names := slices.DeleteFunc(s.Variables(), func(name string) bool { return strings.HasPrefix(name, "CANVASD_") }); len(names) > 0 {
			aliases = "`" + strings.Join(names, "`, `") + "`"
		}
		table = append(table, fmt.Sprintf("| `%s` | %s | %s | %s |", s.Key, value, aliases, strings.ReplaceAll(s.Help, "<", "&lt;")))
	}
	doctest.Table(t, "../../docs/reference.md", "| Key | Default | AMP's variable | Meaning |", table, *update)
}
