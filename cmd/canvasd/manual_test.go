package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/doctest"
)

// TestTheManualsCommands runs each page's commands, as it gives them. A page's script in testdata/manual sets the scene
// and checks what came of them; the commands under a heading go in after its line "# docs: HEADING".
func TestTheManualsCommands(t *testing.T) {
	dir := t.TempDir()
	for _, page := range doctest.Pages(t, "../..") {
		name := strings.TrimSuffix(filepath.Base(page.Path), ".md") + ".txtar"
		frame, _ := os.ReadFile("testdata/manual/" + name) // a page with no commands needs none
		script, known := string(frame), map[string]bool{}
		sections := map[string]string{}
		for _, block := range page.Blocks {
			for _, command := range block.Commands() {
				if (block.Kind == "sh" || block.Kind == "console") && !command.IsTooling() {
					sections[block.Section] += translate(t, command) + expect(command, known)
				}
			}
		}
		if marked := strings.Count(script, "# docs: "); marked != len(sections) {
			t.Errorf("%s has commands under %d headings, and testdata/manual/%s marks %d", page.Path, len(sections), name, marked)
		}
		for section, commands := range sections {
			mark := "# docs: " + section + "\n"
			if !strings.Contains(script, mark) {
				t.Errorf("testdata/manual/%s lacks the line %q", name, mark)
			}
			script = strings.Replace(script, mark, mark+commands, 1)
		}
		if script != "" {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(script), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	// The go command needs its caches and settings.
	forGo := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return !regexp.MustCompile(`^(GO|CGO_|XDG_|CC=|HOME=)`).MatchString(variable)
	})
	if !t.Failed() {
		runScripts(t, dir, append(forGo, fraudVariables(t)...)...)
	}
}

// translate gives a command as lines of a script. Each host is a directory, /media/usb is one that they share, and each
// port is a free one on loopback. A node runs until the script ends, under its host's name in capitals.
func translate(t *testing.T, command doctest.Command) string {
	host := cmp.Or(command.Host, "node")
	name, home := strings.ToUpper(host), "$WORK/"+host
	line := strings.NewReplacer(
		"go run ./cmd/canvasd", "canvasd",
		"/media/usb", "$WORK/usb",
		"/ip4/0.0.0.0/tcp/4001", "/ip4/127.0.0.1/tcp/0",
		"/tcp/8080/", "/tcp/0/",
		"--amp 0.0.0.0:50051", "--amp :0",
		"--amp 127.0.0.1:50051", "--amp :0",
		"--api 127.0.0.1:8000", "--api :0",
		"127.0.0.1:50051", "$"+name+"_AMP",
		"http://127.0.0.1:8000", "$"+name+"_API",
	).Replace(command.Line)
	if regexp.MustCompile(`0\.0\.0\.0|://|(:|/tcp/|/udp/)[1-9]|[|<>&;"]|\$\(`).MatchString(line) {
		t.Errorf("this has an address that is not the test's own, or needs a shell: %s", command.Line)
	}
	enter := fmt.Sprintf("mkdir %s $WORK/usb\ncd %[1]s\n", home)
	if flags, isRun := strings.CutPrefix(line, "canvasd run"); isRun {
		return enter + "start " + name + flags + "\n"
	} else if regexp.MustCompile(`^(\w+=\w+ )*go (run|build) `).MatchString(line) { // which works in the checkout
		return enter + "cd $REPO\nexec env " + strings.Replace(line, " -o ", " -o "+home+"/", 1) + "\ncd " + home + "\n"
	}
	return enter + "exec " + line + "\n"
}

// expect wants each line of output that the page shows. In one, … is any text, and the first $NAME sets that variable.
func expect(command doctest.Command, known map[string]bool) (script string) {
	for _, line := range command.Output {
		pattern := strings.NewReplacer("…", ".*", "'", "''").Replace(strings.Join(strings.Fields(regexp.QuoteMeta(line)), " +"))
		switch variable := regexp.MustCompile(`\\\$(\w+)`).FindStringSubmatch(pattern); {
		case variable == nil:
			script += "stdout '^" + pattern + "$'\n"
		case strings.HasPrefix(command.Line, "canvasd run"): // start has set it
		case known[variable[1]]:
			script += "stdout '^" + strings.Replace(pattern, variable[0], "'${"+variable[1]+"@R}'", 1) + "$'\n"
		default:
			known[variable[1]] = true
			script += "capture " + variable[1] + " stdout '^" + strings.Replace(pattern, variable[0], `(\S+)`, 1) + "$'\n"
		}
	}
	return script
}
