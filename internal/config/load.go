package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/subosito/gotenv"

	"github.com/canvasd/canvasd/internal/textfile"
)

// Sources are where settings come from.
type Sources struct {
	// File must exist. If it is empty, CANVASD_CONFIG names it, or else it is the directory's, if that has one.
	File string
	// New says that the file is yet to be written, so only its place is found.
	New bool
	// Getenv reads the environment, and DotEnv names a file of further variables, which need not exist.
	Getenv func(string) string
	DotEnv string
	Flags  []Flag
}

// A Flag is a setting that was given on the command line.
type Flag struct {
	Name, Key string
	Values    []string
}

// ErrFlag matches a mistake in a [Flag].
var ErrFlag = errors.New("invalid flag")

// Load gathers the settings. Its error names every mistake that it finds, with its place.
func Load(from Sources) (*Config, error) {
	getenv, err := from.environment()
	if err != nil {
		return nil, err
	}
	override := func(c *Config) error { return errors.Join(c.readEnvironment(getenv), c.readFlags(from.Flags)) }

	// The file is the weakest source, but the others say where it is.
	c := Default()
	if err := override(c); err != nil {
		return nil, err
	}
	named := cmp.Or(from.File, getenv("CANVASD_CONFIG"))
	path := cmp.Or(named, filepath.Join(string(c.Dir), FileName))
	if from.New {
		c.File = path
		return c, c.check()
	}
	switch text, err := textfile.ReadFile(path); {
	case errors.Is(err, fs.ErrNotExist) && named == "":
	case err != nil:
		return nil, fmt.Errorf("reading the config: %w", err)
	default:
		main := c.Name
		c = Default()
		mistakes := c.readFile(path, text)
		c.makeMain(main)
		if err := errors.Join(mistakes, override(c)); err != nil {
			return nil, err
		}
	}
	// A deployment of AMP's server need not have set its address.
	if strings.HasPrefix(c.sources["federation.key_file"], "VERIFIER_KEY") && c.sources["amp.listen"] == "" {
		c.AMP.Listen, c.sources["amp.listen"] = ampPort, c.sources["federation.key_file"]
	}
	c.Relayer.plainKey = Secret{value: getenv("RELAYER_API_KEY")}
	return c, c.check()
}

// makeMain prepares for a topic that overrides the file's, so that it does not inherit the terms of another.
func (c *Config) makeMain(name TopicName) {
	block := slices.IndexFunc(c.Topics, func(t Topic) bool { return t.Name == name })
	if name == "" || name == c.Name || c.Name == "" && block < 0 {
		return
	}
	former := c.Topic
	c.Topic = Topic{}
	for _, s := range settingsOf("", reflect.ValueOf(&former).Elem()) {
		delete(c.sources, s.Key)
	}
	if block >= 0 {
		c.Topic = c.Topics[block]
		if c.Topics[block] = former; former.Name == "" {
			c.Topics = slices.Delete(c.Topics, block, block+1)
		}
	}
}

func (from Sources) environment() (func(string) string, error) {
	if info, err := os.Stat(from.DotEnv); err != nil || !info.Mode().IsRegular() {
		return from.Getenv, nil //nolint:nilerr // the file is optional
	}
	text, err := textfile.ReadFile(from.DotEnv)
	if err != nil {
		return nil, err
	}
	variables, err := gotenv.StrictParse(strings.NewReader(text))
	if err != nil {
		// The library's error quotes the line, which may hold a key.
		place := from.DotEnv
		for i, line := range strings.Split(text, "\n") {
			if _, err := gotenv.StrictParse(strings.NewReader(line)); err != nil {
				place = fmt.Sprintf("%s:%d", place, i+1)
				break
			}
		}
		return nil, fmt.Errorf("%s: want NAME=value", place)
	}
	return func(name string) string { return cmp.Or(from.Getenv(name), variables[name]) }, nil
}

func (c *Config) readEnvironment(getenv func(string) string) (mistakes error) {
	for _, s := range c.Settings() {
		for _, name := range s.Variables() {
			text := getenv(name)
			if textfile.Trim(text) == "" {
				continue
			}
			if s.isSecret() && !strings.HasSuffix(name, "_FILE") {
				s.field.Set(reflect.ValueOf(Secret{variable: name, value: text}))
			} else if err := s.set(s.split(text)); err != nil {
				mistakes = errors.Join(mistakes, fmt.Errorf("%s: %w", name, err))
			}
			c.sources[s.Key] = name
			break
		}
	}
	return mistakes
}

func (c *Config) readFlags(flags []Flag) error {
	for _, flag := range flags {
		s, ok := find(c.Settings(), flag.Key)
		if !ok {
			return fmt.Errorf("--%s is bound to %s, which is not a setting", flag.Name, flag.Key)
		}
		if err := s.set(s.split(flag.Values...)); err != nil {
			return fmt.Errorf("%w --%s: %w", ErrFlag, flag.Name, err)
		}
		c.sources[s.Key] = "--" + flag.Name
	}
	if c.Dir == "" {
		return fmt.Errorf("%w --dir: it is empty", ErrFlag)
	}
	return nil
}
