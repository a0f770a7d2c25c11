package doctest

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// A Page is one Markdown file of the manual.
type Page struct {
	Path   string // from the module's root
	Prose  string // all that is outside its blocks
	Blocks []Block
}

// A Block is fenced code. CONTRIBUTING.md says what tests each kind.
type Block struct {
	Place   string // file and line
	Section string // the heading above it
	Kind    string // what follows the opening fence
	Text    string
}

// Pages reads the manual of the module at root. It fails the test on code that is not plainly fenced.
func Pages(t *testing.T, root string) (pages []Page) {
	t.Helper()
	for _, pattern := range []string{"*.md", "docs/*.md"} {
		files, err := filepath.Glob(filepath.Join(root, pattern))
		if err != nil || len(files) == 0 {
			t.Fatalf("no pages match %s: %v", pattern, err)
		}
		for _, file := range files {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			page, err := parsePage(filepath.Join(filepath.Dir(pattern), filepath.Base(file)), string(text))
			if err != nil {
				t.Error(err)
			}
			pages = append(pages, page)
		}
	}
	return pages
}

func parsePage(path, text string) (Page, error) {
	page := Page{Path: path}
	var open *Block
	section, afterBlank := "", true
	for i, line := range strings.Split(text, "\n") {
		kind, isFence := strings.CutPrefix(line, "```")
		switch place := fmt.Sprintf("%s:%d", path, i+1); {
		case open != nil && isFence:
			page.Blocks, open = append(page.Blocks, *open), nil
		case open != nil:
			open.Text += line + "\n"
		case isFence:
			open = &Block{Place: place, Section: section, Kind: kind}
		case afterBlank && (strings.HasPrefix(line, "    ") || strings.HasPrefix(line, "\t")),
			strings.Contains(line, "```"), strings.Contains(line, "~~~"):
			return page, fmt.Errorf("%s: put code between fences of three backticks, at the margin", place)
		default:
			if strings.HasPrefix(line, "#") {
				section = strings.TrimLeft(line, "# ")
			}
			page.Prose += line + "\n"
		}
		afterBlank = line == ""
	}
	if open != nil {
		return page, fmt.Errorf("%s: the block has no end", open.Place)
	}
	return page, nil
}

// Spans returns the page's inline code.
func (p Page) Spans() (spans []string) {
	for _, found := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(p.Prose, -1) {
		spans = append(spans, strings.ReplaceAll(found[1], "\n", " "))
	}
	return spans
}

// A Command is one command line of a block.
type Command struct {
	Host   string   // what comes before the $ of its prompt
	Line   string   // without its prompt and comment
	Output []string // some of the lines that it prints
}

// Commands returns those of an sh block, where each line is one, or of a console block, where they follow a prompt.
func (b Block) Commands() (commands []Command) {
	language, _, _ := strings.Cut(b.Kind, " ")
	prompt, comment := regexp.MustCompile(`^(\w*)\$ (.*)`), regexp.MustCompile(`(^| +)# .*`)
	for line := range strings.SplitSeq(comment.ReplaceAllString(b.Text, ""), "\n") {
		switch prompted := prompt.FindStringSubmatch(line); {
		case line == "" || language != "sh" && language != "console":
		case language == "console" && prompted != nil:
			commands = append(commands, Command{Host: prompted[1], Line: prompted[2]})
		case language == "console" && commands != nil:
			last := &commands[len(commands)-1]
			last.Output = append(last.Output, line)
		default:
			commands = append(commands, Command{Line: line})
		}
	}
	return commands
}

// IsTooling reports whether a command tests, measures or installs the project. A test cannot run the tests, so only
// the names in such a command are checked. Every other command is run.
func (c Command) IsTooling() bool {
	return regexp.MustCompile(`^(go (test|vet|install) |go build \./|go run \./testnet/|testnet/|\.ci/|golangci-lint )`).MatchString(c.Line)
}
