package wasm

import "github.com/canvasd/canvasd/per"

// These limits decide receipts, so changing one changes what a federation's nodes agree on.
// docs/receipts.md lists them.
const (
	maxModuleSize  = per.MaxArtifactSize
	maxOutputSize  = per.MaxArtifactSize
	maxMemoryPages = 2048 // of 64 KiB

	maxTypes     = 10_000
	maxParams    = 128
	maxResults   = 16
	maxImports   = 128
	maxFunctions = 100_000
	maxGlobals   = 10_000
	maxExports   = 10_000
	maxNameSize  = 1024
	maxTables    = 4
	maxTableSize = 1 << 17 // also the elements of all segments together
	maxSegments  = 100_000

	maxBodySize    = 1 << 20
	maxLocals      = 10_000  // in one function
	maxTotalLocals = 1 << 21 // in all functions
	// maxComplexity bounds a function's locals times its branches, which is what the compiler's
	// memory grows with.
	maxComplexity = 1 << 22
)

// The compiler cannot be interrupted, and would take an hour over the largest function. So a
// module whose effort is out of proportion to its size is interpreted, with the same results.
const (
	freeEffort    = 1 << 25 // about a second's work
	effortPerByte = 64      // programs built by Go have about 20
)

// maxDetailSize bounds the text kept about a failure. It decides nothing.
const maxDetailSize = 512

// allowedImports is WASI preview 1 without sockets, signals and fd_renumber. Language runtimes
// link the file calls whether or not a program uses them; with no directory open, they fail.
var allowedImports = []string{
	"args_get", "args_sizes_get", "environ_get", "environ_sizes_get",
	"clock_res_get", "clock_time_get", "random_get", "poll_oneoff", "sched_yield", "proc_exit",
	"fd_read", "fd_write", "fd_close", "fd_seek", "fd_tell", "fd_pread", "fd_pwrite", "fd_readdir",
	"fd_advise", "fd_allocate", "fd_datasync", "fd_sync", "fd_prestat_get", "fd_prestat_dir_name",
	"fd_fdstat_get", "fd_fdstat_set_flags", "fd_fdstat_set_rights",
	"fd_filestat_get", "fd_filestat_set_size", "fd_filestat_set_times",
	"path_open", "path_create_directory", "path_remove_directory", "path_unlink_file", "path_rename",
	"path_link", "path_symlink", "path_readlink", "path_filestat_get", "path_filestat_set_times",
}
