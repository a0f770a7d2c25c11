package gossiplog

import (
	"os"

	"golang.org/x/sys/unix"
)

// cacheInSmallPages has the system read the start of a file ahead, which it does in its smallest pages.
func cacheInSmallPages(file *os.File, size int64) {
	const step = 128 << 10 // a longer hint is cut short on most disks
	for offset := int64(0); offset < size; offset += step {
		_ = unix.Fadvise(int(file.Fd()), offset, step, unix.FADV_WILLNEED) // only a hint
	}
}
