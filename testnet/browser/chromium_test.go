//go:build interop

package browser

import (
	"bufio"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
)

var screenshots = flag.String("screenshots", "", "a directory in which to save a picture of each view")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A tab is a page of Chromium, driven by the DevTools protocol.
type tab struct {
	t        *testing.T
	ctx      context.Context
	conn     *websocket.Conn
	session  string
	calls    int
	requests []string // every URL that the page asked for
	problems []string // uncaught errors, and breaches of the page's policy
}

type params map[string]any

func openTab(ctx context.Context, t *testing.T) *tab {
	profile := must(os.MkdirTemp("", "chromium")) // not TempDir: its children may write there after it ends
	chromium := exec.CommandContext(ctx, "chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
		"--disable-background-networking", "--disable-component-update", "--no-first-run", "--no-proxy-server", "--hide-scrollbars",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-port=0", "--user-data-dir="+profile)
	output := must(chromium.StderrPipe())
	if err := chromium.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = chromium.Process.Signal(os.Interrupt)
		_ = chromium.Wait()
		_ = os.RemoveAll(profile)
	})
	address := ""
	for lines := bufio.NewScanner(output); address == "" && lines.Scan(); {
		_, address, _ = strings.Cut(lines.Text(), "DevTools listening on ")
	}
	go func() { _, _ = io.Copy(io.Discard, output) }()
	conn, _, err := websocket.Dial(ctx, address, nil)
	b := &tab{t: t, ctx: ctx, conn: must(conn, err)}
	t.Cleanup(func() { _ = conn.CloseNow() })
	conn.SetReadLimit(-1)
	target := call[struct{ TargetID string }](b, "Target.createTarget", params{"url": "about:blank"})
	b.session = call[struct{ SessionID string }](b, "Target.attachToTarget", params{"targetId": target.TargetID, "flatten": true}).SessionID
	for _, domain := range []string{"Network", "Runtime", "Log"} {
		b.do(domain+".enable", params{})
	}
	return b
}

func call[T any](b *tab, method string, arguments params) T {
	b.t.Helper()
	b.calls++
	request := params{"id": b.calls, "method": method, "params": arguments}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	for err := wsjson.Write(b.ctx, b.conn, request); ; {
		var message struct {
			ID            int
			Method        string
			Params, Error json.RawMessage
			Result        T
		}
		if err == nil {
			err = wsjson.Read(b.ctx, b.conn, &message)
		}
		if err != nil || message.Error != nil {
			b.t.Fatalf("%s %v: %v %s; problems: %v", method, arguments, err, message.Error, b.problems)
		}
		if message.ID == b.calls {
			return message.Result
		}
		b.note(message.Method, message.Params)
	}
}

func (b *tab) note(event string, detail []byte) {
	var e struct {
		Request struct{ URL string }
		Entry   struct{ Source string }
	}
	switch _ = json.Unmarshal(detail, &e); {
	case event == "Network.requestWillBeSent":
		b.requests = append(b.requests, e.Request.URL)
	case event == "Runtime.exceptionThrown", event == "Log.entryAdded" && e.Entry.Source != "network":
		b.problems = append(b.problems, string(detail))
	}
}

func (b *tab) do(method string, arguments params) { b.t.Helper(); call[struct{}](b, method, arguments) }

func (b *tab) holds(expression string) bool {
	b.t.Helper()
	reply := call[struct{ Result struct{ Value any } }](b, "Runtime.evaluate", params{"expression": expression, "awaitPromise": true})
	return reply.Result.Value == true
}

// until waits for an expression to hold, looking again at each frame that the page draws.
func (b *tab) until(expression string) {
	b.t.Helper()
	if !b.holds(`new Promise((done) => { const look = () => (` + expression + `) ? done(true) : requestAnimationFrame(look); look() })`) {
		b.t.Fatalf("cannot evaluate %s", expression)
	}
}

func (b *tab) shows(texts ...string) {
	b.t.Helper()
	b.until(fmt.Sprintf("%s.every((text) => document.body?.innerText.includes(text))", must(json.Marshal(texts))))
}

func (b *tab) visit(url string) { b.t.Helper(); b.do("Page.navigate", params{"url": url}) }

func (b *tab) resize(width, height int) {
	b.do("Emulation.setDeviceMetricsOverride", params{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600})
}

func (b *tab) press(key string) {
	codes := map[string]int{"Tab": 9, "Enter": 13, "/": 191}
	text := map[string]string{"Enter": "\r", "/": "/"}[key]
	b.do("Input.dispatchKeyEvent", params{"type": "keyDown", "key": key, "text": text, "windowsVirtualKeyCode": codes[key]})
	b.do("Input.dispatchKeyEvent", params{"type": "keyUp", "key": key, "windowsVirtualKeyCode": codes[key]})
}

func (b *tab) capture(name string) {
	if *screenshots != "" {
		picture := call[struct{ Data []byte }](b, "Page.captureScreenshot", params{})
		if err := os.WriteFile(filepath.Join(*screenshots, name+".png"), picture.Data, 0o600); err != nil {
			b.t.Error(err)
		}
	}
}
