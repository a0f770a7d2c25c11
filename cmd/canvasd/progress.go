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

func (b *progressBar) update(done, total uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.enabled || total == 0 || time.Since(b.drawn) < barInterval {
		return
	}
	b.drawn = time.Now()
	share := float64(min(done, total)) / float64(total)
	fmt.Fprintf(b.out, "%s%s [%-*s] %3.0f%%", eraseLine, b.label, barWidth, strings.Repeat("=", int(share*barWidth)), 100*share)
}

func (b *progressBar) Write(text []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.drawn.IsZero() {
		b.drawn = time.Time{}
		fmt.Fprint(b.out, eraseLine)
	}
	return b.out.Write(text)
}

func (b *progressBar) clear() { _, _ = b.Write(nil) }

// A meteredReader moves a bar as a file is read.
type meteredReader struct {
	io.Reader
	bar         *progressBar
	done, total uint64
}

func (r *meteredReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.done += uint64(n)
	r.bar.update(r.done, r.total)
	return n, err
}
