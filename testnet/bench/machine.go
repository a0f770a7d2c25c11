package main

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

func describeMachine() string {
	text := fmt.Sprintf("%d cores of %s", runtime.NumCPU(), cmp.Or(procField("cpuinfo", "model name"), "an unknown model"))
	if memory, err := kibibytes(procField("meminfo", "MemTotal")); err == nil {
		text += fmt.Sprintf(", %.0f GiB", float64(memory)/(1<<30))
	}
	text += fmt.Sprintf(", %s/%s, %s", runtime.GOOS, runtime.GOARCH, runtime.Version())
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "CGO_ENABLED", Value: "1"}) {
		text += " with cgo"
	}
	if load, err := os.ReadFile("/proc/loadavg"); err == nil {
		lastMinute, _, _ := strings.Cut(string(load), " ")
		text += "; load " + lastMinute + " at the start"
	}
	return text + "."
}

// procField returns a value from one of Linux's lists, or nothing.
func procField(file, name string) string {
	data, _ := os.ReadFile("/proc/" + file)
	for line := range strings.Lines(string(data)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func kibibytes(text string) (bytes int64, err error) {
	n, err := strconv.ParseInt(strings.TrimSuffix(strings.TrimSpace(text), " kB"), 10, 64)
	return n << 10, err
}

// resident returns a process's resident memory in bytes, mapped files included.
func resident(ctx context.Context, pid int) (int64, error) {
	if text := procField(strconv.Itoa(pid)+"/status", "VmRSS"); text != "" {
		return kibibytes(text)
	}
	text, err := exec.CommandContext(ctx, "ps", "-o", "rss=", "-p", strconv.Itoa(pid)).Output()
	if err != nil {
		return 0, fmt.Errorf("asking ps for resident memory: %w", err)
	}
	return kibibytes(string(text))
}

// watchResident samples a process until stop, which gives the peaks of its resident memory, and on Linux of the part
// that no file backs.
func watchResident(ctx context.Context, pid int) (stop func() (all, own int64)) {
	ctx, cancel := context.WithCancel(ctx)
	var all, own int64
	var watching sync.WaitGroup
	watching.Go(func() {
		for more := true; more; more = pause(ctx, 20*time.Millisecond) == nil {
			total, _ := resident(ctx, pid) // zero once the process has ended
			anonymous, _ := kibibytes(procField(strconv.Itoa(pid)+"/status", "RssAnon"))
			all, own = max(all, total), max(own, anonymous)
		}
	})
	return func() (int64, int64) {
		cancel()
		watching.Wait()
		return all, own
	}
}

// diskUse returns the bytes allocated to the files below a directory.
func diskUse(dir string) (total int64, err error) {
	err = filepath.WalkDir(dir, func(_ string, file fs.DirEntry, err error) error {
		if err != nil || !file.Type().IsRegular() {
			return err
		}
		info, err := file.Info()
		if err == nil {
			total += allocated(info)
		}
		return err
	})
	return total, err
}
