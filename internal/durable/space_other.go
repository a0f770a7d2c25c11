//go:build !linux && !darwin

package durable

// FreeSpace returns how many bytes can still be written to the disk that holds path, if the system tells.
func FreeSpace(string) (bytes uint64, known bool) { return 0, false }
