package doctest

import (
	"reflect"
	"strings"
	"testing"
)

func TestCodeCannotHideFromTheTests(t *testing.T) {
	for name, text := range map[string]string{
		"indented":        "Run:\n\n    canvasd run\n",
		"fenced in lists": "1. Run:\n   ```sh\n   canvasd run\n   ```\n",
		"tildes":          "~~~\ncanvasd run\n~~~\n",
		"left open":       "```sh\ncanvasd run\n",
	} {
		if _, err := parsePage("page.md", text); err == nil || !strings.HasPrefix(err.Error(), "page.md:") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAConsoleBlockHasHostsAndOutput(t *testing.T) {
	page, err := parsePage("page.md", "## Keys\n\n```console\nb$ canvasd keys new  # once\npublic key  $KEY\n$ canvasd run\n```\n")
	if err != nil || len(page.Blocks) != 1 || page.Blocks[0].Section != "Keys" {
		t.Fatalf("got %+v, %v", page, err)
	}
	want := []Command{{"b", "canvasd keys new", []string{"public key  $KEY"}}, {"", "canvasd run", nil}}
	if got := page.Blocks[0].Commands(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
