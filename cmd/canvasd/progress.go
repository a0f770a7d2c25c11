package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/canvasd/canvasd/internal/daemon"
)

const (
	barWidth    = 30
	barInterval = 100 * time.Millisecond
	eraseLine   = "\r\x1b[K"
)

// A progressBar is the last line of standard error, if that is a terminal. What is written through it goes above it.
type progressBar struct {
	out     io.Writer
	label   string
	enabled bool

	mu    sync.Mutex
	drawn time.Time // zero while the bar is not shown
}

// withProgress gives a client a bar, which the caller must clear before it prints a result.
func withProgress(cmd *cobra.Command, client *daemon.Client, label string) *progressBar {
	bar := &progressBar{out: cmd.ErrOrStderr(), label: label, enabled: isTerminal(cmd.ErrOrStderr())}
	cmd.SetErr(bar)
	client.Progress = bar.update
	return bar
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

// update takes a total of zero to mean that there is nothing to show.
func (b *progressBar) update(done, total uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if total == 0 {
		b.erase()
		return
	}
	if !b.enabled || time.Since(b.drawn) < barInterval {
		return
	}
	b.drawn = time.Now()
	share := float64(min(done, total)) / float64(total)
	fmt.Fprintf(b.out, "%s%s [%-*s] %3.0f%%", eraseLine, b.label, barWidth, strings.Repeat("=", int(share*barWidth)), 100*share)
}

func (b *progressBar) Write(text []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.erase()
	return b.out.Write(text)
}

func (b *progressBar) erase() {
	if !b.drawn.IsZero() {
		b.drawn = time.Time{}
		fmt.Fprint(b.out, eraseLine)
	}
}

func (b *progressBar) clear() { b.update(0, 0) }
