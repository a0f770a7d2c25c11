package main

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"os/exec"
	"time"
)

// canvasd prepares a command of the real program. The role names its profile.
func (b *bench) canvasd(ctx context.Context, role string, args ...string) (*exec.Cmd, error) {
	program, err := b.program()
	if path := b.profile(role); path != "" {
		args = append(args, "--cpu-profile", path)
	}
	return command(ctx, program, append(args, "--json")...), err
}

// onTopic gives the flags that name a directory and its log.
func onTopic(dir string, k kind) []string {
	return []string{"--dir", dir, "--topic", topic, "--rules", k.rules().Name()}
}

// A daemon is a running `canvasd run`.
type daemon struct {
	*process
	began time.Time
	ready
}

type ready struct {
	Addrs []string
	API   string
}

// startDaemon returns once the node is ready. It listens on one TCP port.
func (b *bench) startDaemon(ctx context.Context, role string, env, flags []string) (*daemon, error) {
	cmd, err := b.canvasd(ctx, role, append([]string{"run", "--listen", "/ip4/127.0.0.1/tcp/0"}, flags...)...)
	if err != nil {
		return nil, err
	}
	cmd.Env = append(cmd.Env, env...)
	d := &daemon{began: time.Now()}
	if d.process, err = start(cmd); err != nil {
		return nil, err
	}
	d.ready, err = read[ready](d.process)
	return d, err
}

func (d *daemon) contents(ctx context.Context) (c contents, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, d.API+"/api/status", nil)
	if err != nil {
		return c, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return c, err
	}
	defer response.Body.Close()
	err = errors.Join(expect("the API's answer", response.StatusCode, http.StatusOK), json.NewDecoder(response.Body).Decode(&c))
	return c, err
}

// await returns once the node holds what is wanted.
func (d *daemon) await(ctx context.Context, want contents) error {
	for {
		got, err := d.contents(ctx)
		if err != nil {
			return err
		}
		if got.Entries >= want.Entries {
			return expect("the log", got, want)
		}
		if err := pause(ctx, 10*time.Millisecond); err != nil {
			return errors.Join(err, expect("the log", got, want))
		}
	}
}
