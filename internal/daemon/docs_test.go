package daemon

import (
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/doctest"
	"github.com/canvasd/canvasd/internal/node/explorer"
	"github.com/canvasd/canvasd/internal/node/fedtest"
	"github.com/canvasd/canvasd/internal/node/matchapi"
)

var update = flag.Bool("update", false, "rewrite the table of metrics in docs/reference.md")

// inSource finds a pattern in a package's code, for what no running node lists in full.
func inSource(t *testing.T, dir, pattern string) (found [][]string) {
	t.Helper()
	for _, file := range must(filepath.Glob(dir + "/*.go")) {
		if !strings.HasSuffix(file, "_test.go") {
			found = append(found, regexp.MustCompile(pattern).FindAllStringSubmatch(string(must(os.ReadFile(file))), -1)...)
		}
	}
	if len(found) == 0 {
		t.Fatalf("nothing in %s matches %s", dir, pattern)
	}
	return found
}

func TestTheReferenceListsEveryMetric(t *testing.T) {
	var table []string
	for _, m := range inSource(t, ".", `\.(gauge|counter)\("(\w+)", "([^"]*)"(.*)`) {
		var labels []string
		for _, label := range regexp.MustCompile(`"(\w+)"`).FindAllStringSubmatch(m[4], -1) {
			if label[1] != "topic" {
				labels = append(labels, "`"+label[1]+"`")
			}
		}
		table = append(table, fmt.Sprintf("| `%s` | %s | %s | %s |", m[2], m[1], strings.Join(labels, ", "), m[3]))
	}
	slices.Sort(table)
	doctest.Table(t, "../../docs/reference.md", "| Metric | Type | Other labels | Meaning |", table, *update)
}

func TestTheOpenAPIFileHasExactlyTheRoutes(t *testing.T) {
	type operation struct{ Responses map[string]yaml.Node }
	var file struct {
		Paths map[string]struct{ Get, Post *operation }
	}
	check(yaml.Unmarshal(must(os.ReadFile("../../docs/openapi.yaml")), &file))
	d := start(t, newClient(t))

	routes := []string{"/topics"}
	for _, pattern := range d.routes.patterns {
		if pattern != matchapi.Prefix && pattern != explorer.Prefix { // the explorer's are its page's own
			routes = append(routes, strings.TrimSuffix(strings.TrimPrefix(pattern, "GET "), "{$}"))
		}
	}
	for _, m := range inSource(t, "../../node/httpapi", `"(/\S+)": +\{(?:get|post):`) {
		routes = append(routes, "/api"+m[1], "/topics/{topic}/api"+m[1])
	}
	for _, m := range inSource(t, "../../internal/node/matchapi", `"(\S+)": +h\.`) {
		routes = append(routes, matchapi.Prefix+m[1])
	}
	for _, route := range routes {
		if _, ok := file.Paths[route]; !ok {
			t.Errorf("the file lacks %s", route)
		}
	}

	match := openMatch(t, d)
	claim(t, d, match, amp.WinA)
	result := must(d.main.member.Verifier().Await(t.Context(), match.ID))
	fill := strings.NewReplacer(
		"matches/{id}", "matches/"+string(match.ID), "games/{id}", "games/0", "{id}", result.Entry.String(),
		"{topic}", d.main.Name(), "{address}", fedtest.Named("a").Address.Hex(), "{key}", d.main.Log().Signer().PublicKey(),
	)
	for path, item := range file.Paths {
		if !slices.Contains(routes, path) {
			t.Errorf("there is no route %s", path)
		}
		for method, op := range map[string]*operation{http.MethodGet: item.Get, http.MethodPost: item.Post} {
			request := must(http.NewRequestWithContext(t.Context(), method, d.ready.API+fill.Replace(path), strings.NewReader("{}")))
			request.Header.Set("Content-Type", "application/json")
			response, err := http.DefaultClient.Do(request)
			check(err)
			body, status := must(io.ReadAll(response.Body)), response.StatusCode
			response.Body.Close()
			if op == nil {
				if status != http.StatusMethodNotAllowed && status != http.StatusNotFound {
					t.Errorf("%s %s is not in the file, but gives %d", method, path, status)
				}
			} else if _, listed := op.Responses[strconv.Itoa(status)]; !listed || strings.Contains(string(body), "no route") {
				t.Errorf("%s %s gives %d: %s", method, path, status, body)
			}
		}
	}
}
