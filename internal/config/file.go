package config

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/canvasd/canvasd/internal/textfile"
)

const topicsBlock = "topics"

// readFile walks the file itself, rather than decode it into the struct, so that a value is read by the code that reads
// flags and variables, and every mistake has its line.
func (c *Config) readFile(path, text string) (mistakes error) {
	c.File = path
	if err := toml.Unmarshal([]byte(text), &struct{}{}); err != nil {
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, column := syntax.Position()
			return fmt.Errorf("%s:%d: %s", path, line, cmp.Or(pasted(text, line, column), strings.TrimPrefix(syntax.Error(), "toml: ")))
		}
		return fmt.Errorf("%s: %w", path, err)
	}
	var parser unstable.Parser
	parser.Reset([]byte(text))
	section := ""
	for parser.NextExpression() {
		node := parser.Expression()
		key, line := keyOf(&parser, node)
		switch {
		case node.Kind == unstable.KeyValue:
			mistakes = errors.Join(mistakes, c.readPair(&parser, section, node))
		case (node.Kind == unstable.ArrayTable) != (key == topicsBlock):
			return errors.Join(mistakes, fmt.Errorf("%s:%d: [[%s]] takes double brackets, and no other section does", path, line, topicsBlock))
		default:
			if section = key + "."; key == topicsBlock {
				c.Topics = append(c.Topics, Topic{})
			}
		}
	}
	return errors.Join(mistakes, parser.Error())
}

// pasted explains a syntax error at a character that word processors and web pages put in place of a plain one.
func pasted(text string, line, column int) string {
	lines := strings.Split(text, "\n")
	if line < 1 || line > len(lines) || column < 1 || column > len(lines[line-1]) {
		return ""
	}
	switch r, _ := utf8.DecodeRuneInString(lines[line-1][column-1:]); {
	case r >= utf8.RuneSelf && textfile.IsBlank(r):
		return fmt.Sprintf("the character %U only looks like a space; type a plain one", r)
	case strings.ContainsRune("“”‘’", r):
		return fmt.Sprintf("%c is a curly quote; type a plain one", r)
	}
	return ""
}

func keyOf(parser *unstable.Parser, node *unstable.Node) (key string, line int) {
	var parts []string
	for it := node.Key(); it.Next(); {
		parts, line = append(parts, string(it.Node().Data)), parser.Shape(it.Node().Raw).Start.Line
	}
	return strings.Join(parts, "."), line
}

func (c *Config) readPair(parser *unstable.Parser, section string, pair *unstable.Node) (mistakes error) {
	key, line := keyOf(parser, pair)
	key = section + key
	if pair.Value().Kind == unstable.InlineTable {
		for it := pair.Value().Children(); it.Next(); {
			mistakes = errors.Join(mistakes, c.readPair(parser, key+".", it.Node()))
		}
		return mistakes
	}
	settings, place := c.Settings(), fmt.Sprintf("%s:%d", c.File, line)
	if section == topicsBlock+"." && len(c.Topics) > 0 {
		settings = append(settingsOf(section, reflect.ValueOf(&c.Topics[len(c.Topics)-1]).Elem()), settings...)
	}
	s, ok := find(settings, key)
	if !ok {
		return fmt.Errorf("%s: there is no setting %q%s", place, key, suggest(settings, key))
	}
	texts, err := textsOf(s, pair.Value())
	if err == nil {
		if s.isSecret() || s.field.Type() == reflect.TypeFor[Path]() {
			texts[0] = c.resolve(texts[0])
		}
		err = s.set(texts)
	}
	if err != nil {
		return fmt.Errorf("%s: %s: %w", place, key, err)
	}
	c.sources[key] = place
	return nil
}

func (c *Config) resolve(path string) string {
	if path = clean([]byte(path)); path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(c.File), path)
}

func textsOf(s Setting, value *unstable.Node) (texts []string, err error) {
	if value.Kind != unstable.Array {
		text := string(value.Data)
		isNumber := s.field.CanInt() || s.field.CanUint()
		if n, err := strconv.ParseInt(text, 0, 64); err == nil && value.Kind == unstable.Integer && isNumber {
			text = strconv.FormatInt(n, 10)
		}
		if value.Kind == unstable.Bool && s.field.Kind() != reflect.Bool {
			return nil, fmt.Errorf("want a value such as %s, not %s", s.example(), text)
		}
		return s.split(text), nil
	}
	if !s.isList() {
		return nil, errors.New("want one value, not a list")
	}
	for it := value.Children(); it.Next(); {
		if it.Node().Kind != unstable.String {
			return nil, errors.New("want a list of texts in quotes")
		}
		texts = append(texts, string(it.Node().Data))
	}
	return texts, nil
}

// suggest names the setting that was probably meant: one spelled much the same, or the same in another section.
func suggest(settings []Setting, key string) string {
	key = strings.ReplaceAll(strings.ToLower(key), "-", "_")
	best, least := "", 4
	for _, s := range settings {
		cost := min(distance(key, s.Key), distance(lastPart(key), lastPart(s.Key))+2)
		if strings.HasPrefix(s.Key, key+".") || strings.HasPrefix(s.Key, key+"_") {
			cost = 1
		}
		if cost < least {
			best, least = s.Key, cost
		}
	}
	switch section, name, inSection := strings.Cut(best, "."); {
	case best == "":
		return ""
	case inSection:
		return fmt.Sprintf("; did you mean %q under [%s]?", name, section)
	case strings.Contains(key, "."):
		return fmt.Sprintf("; did you mean %q, above the first section?", best)
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

func lastPart(key string) string { return key[strings.LastIndexByte(key, '.')+1:] }

// distance counts the single-byte edits between two texts.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
