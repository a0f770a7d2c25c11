package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// With this variable set, the test binary is the chat program.
const beChat = "CANVASD_TEST_BE_CHAT"

func TestMain(m *testing.M) {
	if os.Getenv(beChat) != "" {
		main()
		return
	}
	m.Run()
}

type user struct {
	t        *testing.T
	process  *exec.Cmd
	keyboard io.WriteCloser
	screen   *bufio.Scanner
	addr     string
}

func startChat(t *testing.T, args ...string) *user {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 40*time.Second)
	t.Cleanup(cancel)
	u := &user{t: t, process: exec.CommandContext(ctx, os.Args[0], args...)}
	u.process.Env, u.process.Stderr = append(os.Environ(), beChat+"=1"), os.Stderr
	u.keyboard, _ = u.process.StdinPipe()
	screen, _ := u.process.StdoutPipe()
	if err := u.process.Start(); err != nil {
		t.Fatal(err)
	}
	u.screen = bufio.NewScanner(screen)
	u.screen.Scan()
	_, u.addr, _ = strings.Cut(u.screen.Text(), "-peer ")
	return u
}

func (u *user) types(line string) { fmt.Fprintln(u.keyboard, line) }

func (u *user) sees(want string) {
	u.t.Helper()
	if u.screen.Scan(); u.screen.Text() != want {
		u.t.Fatalf("the screen shows %q, want %q", u.screen.Text(), want)
	}
}

func (u *user) leaves() {
	u.t.Helper()
	u.keyboard.Close()
	if err := u.process.Wait(); err != nil {
		u.t.Fatal(err)
	}
}

func TestTwoProcessesChat(t *testing.T) {
	alice := startChat(t, "-name", "alice", "-dir", t.TempDir())
	alice.types("anyone here?\r")
	alice.sees("<alice> anyone here?")

	bob := startChat(t, "-name", "bob\x1b[2J", "-peer", alice.addr)
	bob.sees("<alice> anyone here?")
	bob.types("")
	bob.types("caf\xe9, and goodbye")
	bob.leaves()
	alice.sees("<bob\uFFFD[2J> caf\uFFFD, and goodbye")
	alice.leaves()
}
