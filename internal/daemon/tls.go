package daemon

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/canvasd/canvasd/internal/config"
	"github.com/canvasd/canvasd/internal/textfile"
)

// A certificate is read again when its file changes, so that renewing it needs no restart.
type certificate struct {
	certFile, keyFile string

	mu      sync.Mutex
	current *tls.Certificate
	changed [2]time.Time // of the files, when they were last tried
}

// loadTLS returns nil if there is no certificate.
func loadTLS(certFile, keyFile config.Path, logger *slog.Logger) (*tls.Config, error) {
	if certFile == "" {
		return nil, nil
	}
	c := &certificate{certFile: string(certFile), keyFile: string(keyFile)}
	if _, err := c.load(); err != nil {
		return nil, err
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		current, err := c.load()
		if err != nil {
			logger.Warn("keeping the old TLS certificate", "error", err)
		}
		return current, nil
	}}, nil
}

// load returns the last good certificate, even with an error.
func (c *certificate) load() (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	changed := [2]time.Time{modified(c.certFile), modified(c.keyFile)}
	if c.current != nil && changed == c.changed {
		return c.current, nil
	}
	c.changed = changed
	chain, err := textfile.ReadFile(c.certFile)
	if err != nil {
		return c.current, err
	}
	key, err := textfile.ReadFile(c.keyFile)
	if err != nil {
		return c.current, err
	}
	pair, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		return c.current, fmt.Errorf("%s with %s: %w", c.certFile, c.keyFile, err)
	}
	c.current = &pair
	return c.current, nil
}

func modified(path string) time.Time {
	if info, err := os.Stat(path); err == nil {
		return info.ModTime()
	}
	return time.Time{}
}
