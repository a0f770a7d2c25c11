package story

import (
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/common"
)

func (s *Stage) printf(format string, args ...any) {
	if s.config.Out != nil {
		fmt.Fprintf(s.config.Out, format, args...)
	}
}

// heading starts a numbered part of the story, and say adds a line to it.
func (s *Stage) heading(format string, args ...any) {
	s.chapter++
	s.printf("%d. %s\n", s.chapter, fmt.Sprintf(format, args...))
}

func (s *Stage) say(format string, args ...any) { s.printf("   %s\n", fmt.Sprintf(format, args...)) }

// sayEach says what each node answered, once for all those that answered alike.
func (s *Stage) sayEach(answers []answer) {
	for len(answers) > 0 {
		var nodes []string
		text, rest := answers[0].text, answers[:0:0]
		for _, a := range answers {
			if a.text == text {
				nodes = append(nodes, fmt.Sprint(a.node))
			} else {
				rest = append(rest, a)
			}
		}
		s.say("%s %s: %s", plural(len(nodes), "node", "nodes"), strings.Join(nodes, ", "), text)
		answers = rest
	}
}

type answer struct {
	node int
	text string
}

func plural(n int, one, many string) string {
	if n == 1 {
		return one
	}
	return many
}

func count(n int, one, many string) string { return fmt.Sprint(n, " ", plural(n, one, many)) }

// short cuts a long name down to what tells it from the others.
func short[T ~string](name T) string {
	const keep = 8
	if len(name) <= keep+3 {
		return string(name)
	}
	return string(name[:keep]) + "..."
}

func shortAddress(a common.Address) string { return short(a.Hex()) }
