//go:build unix

package daemon

import (
	"os"
	"syscall"
)

// intrudes reports whether this process is root, and a file belongs to someone else.
func intrudes(path string) bool {
	info, err := os.Stat(path)
	if err != nil {
		return false
	}
	owner, ok := info.Sys().(*syscall.Stat_t)
	return ok && os.Geteuid() == 0 && owner.Uid != 0
}
