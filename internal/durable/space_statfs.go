//go:build linux || darwin

package durable

import "syscall"

// FreeSpace returns how many bytes can still be written to the disk that holds path, if the system tells.
func FreeSpace(path string) (bytes uint64, known bool) {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(path, &disk); err != nil || disk.Blocks == 0 {
		return 0, false
	}
	return disk.Bavail * uint64(disk.Bsize), true
}
