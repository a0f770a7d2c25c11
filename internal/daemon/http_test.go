package daemon

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"
)

// ask opens a connection to the API port, and sends a request of a size that is all headers.
func ask(t *testing.T, d *Daemon, size int) net.Conn {
	const head, tail = "GET /healthz HTTP/1.1\r\nHost: node\r\nPadding: ", "\r\n\r\n"
	conn := must(net.Dial("tcp", strings.TrimPrefix(d.ready.API, "http://")))
	t.Cleanup(func() { conn.Close() })
	must(io.WriteString(conn, head+strings.Repeat("x", size-len(head+tail))+tail))
	return conn
}

func answer(conn net.Conn, within time.Duration) (status int, err error) {
	check(conn.SetReadDeadline(time.Now().Add(within)))
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return 0, err
	}
	return response.StatusCode, response.Body.Close()
}

func TestHeaderLimit(t *testing.T) {
	d := start(t, newClient(t))
	for size, want := range map[int]int{64 << 10: http.StatusOK, 64<<10 + 1: http.StatusRequestHeaderFieldsTooLarge} {
		if got, _ := answer(ask(t, d, size), time.Minute); got != want {
			t.Errorf("%d bytes of headers gave %d, want %d", size, got, want)
		}
	}
}

func TestAConnectionOverTheLimitWaitsForRoom(t *testing.T) {
	d := start(t, newClient(t))
	var held net.Conn
	for range httpConnections {
		held = ask(t, d, 64)
		must(answer(held, time.Minute))
	}
	extra := ask(t, d, 64)
	if status, err := answer(extra, 50*time.Millisecond); !os.IsTimeout(err) {
		t.Fatalf("one connection too many got %d, %v", status, err)
	}
	held.Close()
	if status, err := answer(extra, time.Minute); status != http.StatusOK {
		t.Errorf("once there was room it got %d, %v", status, err)
	}
}
