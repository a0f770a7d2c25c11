// Package control carries one call from a command to the node that does it, over any connection.
//
// Each side sends frames: a kind, a big-endian 32-bit length and the bytes. The caller sends a request, its input and
// an end. The other side sends results, output, notices and progress, and then an end that holds its error, if any.
package control

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"sync"
)

type kind byte

const (
	kindRequest kind = iota + 1
	kindData
	kindResult
	kindNotice
	kindProgress
	kindEnd
)

const (
	maxFrame = 64 << 20
	maxData  = 256 << 10
)

// A Request names an operation.
type Request struct {
	Op string `json:"op"`
	// Topic is empty for the directory's main topic.
	Topic string          `json:"topic,omitempty"`
	Args  json.RawMessage `json:"args"`
}

// A link reads frames on one goroutine, and writes them on any.
type link struct {
	conn net.Conn
	in   *bufio.Reader
	mu   sync.Mutex
}

func newLink(conn net.Conn) *link { return &link{conn: conn, in: bufio.NewReader(conn)} }

func (l *link) send(k kind, payload []byte) error {
	if len(payload) > maxFrame {
		return fmt.Errorf("a message of %d bytes is over the limit of %d", len(payload), maxFrame)
	}
	frame := append(binary.BigEndian.AppendUint32([]byte{byte(k)}, uint32(len(payload))), payload...)
	l.mu.Lock()
	defer l.mu.Unlock()
	_, err := l.conn.Write(frame)
	return err
}

func (l *link) receive() (kind, []byte, error) {
	var header [5]byte
	if _, err := io.ReadFull(l.in, header[:]); err != nil {
		return 0, nil, err
	}
	size := binary.BigEndian.Uint32(header[1:])
	if size > maxFrame {
		return 0, nil, fmt.Errorf("a message of %d bytes is over the limit of %d", size, maxFrame)
	}
	payload := make([]byte, size)
	_, err := io.ReadFull(l.in, payload)
	return kind(header[0]), payload, err
}

// Write sends data frames.
func (l *link) Write(data []byte) (written int, err error) {
	for written < len(data) {
		part := data[written:min(written+maxData, len(data))]
		if err := l.send(kindData, part); err != nil {
			return written, err
		}
		written += len(part)
	}
	return written, nil
}
