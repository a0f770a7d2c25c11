package config

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/canvasd/canvasd/internal/textfile"
)

// A Setting is one key of a [Config].
type Setting struct {
	// Key has its section, as in p2p.listen.
	Key  string
	Help string
	// Source is the flag, the variable, or the file and line that set it. It is empty for a default.
	Source string

	tag   reflect.StructTag
	field reflect.Value
}

// Settings lists every setting but [[topics]], in the order of a new file.
func (c *Config) Settings() []Setting {
	settings := settingsOf("", reflect.ValueOf(c).Elem())
	for i := range settings {
		settings[i].Source = c.sources[settings[i].Key]
	}
	return settings
}

func settingsOf(prefix string, section reflect.Value) (settings []Setting) {
	for field, value := range section.Fields() {
		switch key := field.Tag.Get("toml"); {
		case field.Anonymous:
			settings = append(settings, settingsOf(prefix, value)...)
		case key == "" || key == "-" || field.Type == reflect.TypeFor[[]Topic]():
		case isSection(field.Type):
			settings = append(settings, settingsOf(prefix+key+".", value)...)
		default:
			settings = append(settings, Setting{Key: prefix + key, Help: field.Tag.Get("help"), tag: field.Tag, field: value})
		}
	}
	return settings
}

func isSection(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && !reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func find(settings []Setting, key string) (Setting, bool) {
	i := slices.IndexFunc(settings, func(s Setting) bool { return s.Key == key })
	if i < 0 {
		return Setting{}, false
	}
	return settings[i], true
}

// Variables returns the environment variables that set it, the strongest first.
func (s Setting) Variables() (names []string) {
	own := "CANVASD_" + strings.ToUpper(strings.ReplaceAll(s.Key, ".", "_"))
	for _, name := range append([]string{own}, strings.FieldsFunc(s.tag.Get("amp"), isComma)...) {
		if s.isSecret() {
			name = strings.TrimSuffix(name, "_FILE")
			names = append(names, name+"_FILE")
		}
		names = append(names, name)
	}
	return names
}

func isComma(r rune) bool { return r == ',' }

func (s Setting) isSecret() bool { return s.field.Type() == reflect.TypeFor[Secret]() }

func (s Setting) isList() bool { return s.field.Kind() == reflect.Slice }

// Value returns the setting as a file would give it.
func (s Setting) Value() string { return format(s.field) }

func format(v reflect.Value) string {
	switch stringer, ok := reflect.TypeAssert[fmt.Stringer](v); {
	case ok:
		return quote(stringer.String())
	case v.Kind() == reflect.String:
		return quote(v.String())
	case v.Kind() == reflect.Slice:
		items := make([]string, v.Len())
		for i := range items {
			items[i] = format(v.Index(i))
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	return fmt.Sprint(v)
}

// set replaces the value: a list by any number of texts, and anything else by one.
func (s Setting) set(texts []string) error {
	if !s.isList() {
		return parse(s.field, texts[len(texts)-1])
	}
	list := reflect.MakeSlice(s.field.Type(), len(texts), len(texts))
	for i, text := range texts {
		if err := parse(list.Index(i), text); err != nil {
			return err
		}
	}
	s.field.Set(list)
	return nil
}

// split cuts the text of a flag or a variable at its commas, if the setting is a list.
func (s Setting) split(texts ...string) []string {
	if !s.isList() {
		return texts
	}
	return strings.FieldsFunc(strings.Join(texts, ","), func(r rune) bool { return isComma(r) || textfile.IsBlank(r) })
}

func parse(into reflect.Value, text string) error {
	if value, ok := reflect.TypeAssert[encoding.TextUnmarshaler](into.Addr()); ok {
		return value.UnmarshalText([]byte(textfile.Trim(text)))
	}
	switch text = textfile.Trim(text); {
	case into.Kind() == reflect.String:
		into.SetString(text)
	case into.Kind() == reflect.Bool:
		on, err := strconv.ParseBool(strings.ToLower(text))
		if err != nil {
			return fmt.Errorf("want true or false, not %q", text)
		}
		into.SetBool(on)
	case into.CanUint():
		n, err := strconv.ParseUint(text, 10, into.Type().Bits())
		if err != nil {
			return fmt.Errorf("want a whole number of up to %d bits, not %q", into.Type().Bits(), text)
		}
		into.SetUint(n)
	default:
		return fmt.Errorf("a setting of type %s needs an UnmarshalText method", into.Type())
	}
	return nil
}

// mistake returns an error that says where a setting came from.
func (c *Config) mistake(key, problem string) error {
	return fmt.Errorf("%s: %s: %s", c.sources[key], key, problem)
}

// together is the check of two settings that are of no use alone.
func (c *Config) together(first, second string) error {
	a, _ := find(c.Settings(), first)
	b, _ := find(c.Settings(), second)
	if b.field.IsZero() == a.field.IsZero() {
		return nil
	} else if a.field.IsZero() {
		first, second = second, first
	}
	return c.mistake(first, "it needs "+second+" too")
}
