package config

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"

	"github.com/canvasd/canvasd/internal/durable"
)

// Create writes [Config.File], which must not exist.
func (c *Config) Create() error {
	file, err := filepath.Abs(c.File)
	if err != nil {
		return err
	}
	dir, err := filepath.Abs(string(c.Dir))
	if err != nil {
		return err
	}
	absolute := *c
	absolute.File, absolute.Dir = file, Path(dir)
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		return err
	}
	return durable.Create(c.File, 0o644, durable.Bytes([]byte(absolute.template())))
}

// template returns a file that explains every setting. Those that flags gave are set, and the rest are comments that
// show the default, or an example if there is none.
func (c *Config) template() string {
	var out strings.Builder
	out.WriteString("# canvasd's settings. Flags beat the environment, which beats this file.\n")
	out.WriteString("# After a change, run `canvasd config check` and restart the node.\n")
	defaults, current := Default().Settings(), ""
	for i, s := range c.Settings() {
		if section, _, ok := strings.Cut(s.Key, "."); ok && section != current {
			current = section
			fmt.Fprintf(&out, "\n\n# %s\n[%s]\n", sectionHelp(section), section)
		}
		if strings.HasPrefix(s.Source, "--") && (s.Key != "dir" || filepath.Dir(c.File) != string(c.Dir)) {
			fmt.Fprintf(&out, "\n# %s\n%s = %s\n", s.Help, lastPart(s.Key), s.Value())
		} else {
			fmt.Fprintf(&out, "\n# %s\n#%s = %s\n", s.Help, lastPart(s.Key), defaults[i].example())
		}
	}
	fmt.Fprintf(&out, "\n\n# %s\n#[[%s]]\n#topic = 'notes.example.com'\n#rules = 'log'\n", sectionHelp(topicsBlock), topicsBlock)
	return out.String()
}

func (s Setting) example() string { return cmp.Or(s.tag.Get("example"), s.Value()) }

func sectionHelp(name string) string {
	for field := range reflect.TypeFor[Config]().Fields() {
		if field.Tag.Get("toml") == name {
			return field.Tag.Get("help")
		}
	}
	return ""
}

// quote returns a TOML string.
func quote(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r == '\'' || !strconv.IsPrint(r) }) {
		return "'" + text + "'"
	}
	var out strings.Builder
	for _, r := range text {
		if r == '"' || r == '\\' || !strconv.IsPrint(r) {
			fmt.Fprintf(&out, `\U%08X`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return `"` + out.String() + `"`
}
