//go:build unix

package main

import (
	"io/fs"
	"syscall"
)

func allocated(file fs.FileInfo) int64 { return file.Sys().(*syscall.Stat_t).Blocks * 512 }
