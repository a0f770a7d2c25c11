package control

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
)

// SocketName is the socket's name in a node's directory.
const SocketName = "control.sock"

// maxSocketPath is within the limit of every system: 104 bytes on the BSDs and 108 on Linux.
const maxSocketPath = 100

// Listen makes a directory's socket, which only its owner can use, in place of any that a dead node left. The caller
// must have the directory to itself.
func Listen(dir string) (_ net.Listener, err error) {
	// It is made out of others' reach, and moved once it has its mode.
	private, err := os.MkdirTemp(dir, ".socket")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(private)) }()
	listener, err := byShortPath(private, func(path string) (*net.UnixListener, error) {
		return net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
	})
	if err != nil {
		return nil, fmt.Errorf("making the control socket in %s: %w", dir, err)
	}
	listener.SetUnlinkOnClose(false)
	made, path := filepath.Join(private, SocketName), filepath.Join(dir, SocketName)
	if err := errors.Join(os.Chmod(made, 0o600), os.Rename(made, path)); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return socket{listener, path}, nil
}

type socket struct {
	net.Listener
	path string
}

func (s socket) Close() error { return errors.Join(s.Listener.Close(), os.RemoveAll(s.path)) }

// Dial connects to the node that is running on a directory.
func Dial(ctx context.Context, dir string) (net.Conn, error) {
	if _, err := os.Lstat(filepath.Join(dir, SocketName)); err != nil {
		return nil, err
	}
	return byShortPath(dir, func(path string) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "unix", path) })
}

// byShortPath gives use a path to a directory's socket: through a temporary link if the plain one is too long.
func byShortPath[T any](dir string, use func(path string) (T, error)) (none T, err error) {
	if dir, err = filepath.Abs(dir); err != nil {
		return none, err
	}
	if path := filepath.Join(dir, SocketName); len(path) <= maxSocketPath {
		return use(path)
	}
	base := os.TempDir()
	if len(base) > maxSocketPath/2 {
		base = "/tmp"
	}
	temporary, err := os.MkdirTemp(base, "canvasd")
	if err != nil {
		return none, err
	}
	defer os.RemoveAll(temporary)
	link := filepath.Join(temporary, "d")
	if err := os.Symlink(dir, link); err != nil {
		return none, err
	}
	return use(filepath.Join(link, SocketName))
}
