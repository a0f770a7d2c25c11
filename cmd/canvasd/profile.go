package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/pprof"

	"github.com/spf13/cobra"
)

const profileFlag = "cpu-profile"

// profiled runs a command, and writes a CPU profile of it if one is asked for.
func profiled(cmd *cobra.Command, run func() error) (err error) {
	path := cmd.Flag(profileFlag).Value.String()
	if path == "" {
		return run()
	}
	file, err := os.Create(path)
	if err != nil {
		return fmt.Errorf("--%s: %w", profileFlag, err)
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	if err := pprof.StartCPUProfile(file); err != nil {
		return fmt.Errorf("--%s: %w", profileFlag, err)
	}
	defer pprof.StopCPUProfile()
	return run()
}
