package control

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"testing"
)

// A playback is a connection whose other side is given in advance.
type playback struct {
	net.Conn
	from io.Reader
	sent bytes.Buffer
}

func (p *playback) Read(b []byte) (int, error)  { return p.from.Read(b) }
func (p *playback) Write(b []byte) (int, error) { return p.sent.Write(b) }

// The frames that are received, sent again, are the stream up to the first that is cut short or too long.
func FuzzFrames(f *testing.F) {
	f.Add([]byte("\x01\x00\x00\x00\x0f" + `{"op":"status"}` + "\x02\x00\x00\x00\x02hi\x06\x00\x00\x00\x00"))
	f.Add([]byte("\x02\x00\x00\x00\x03hi"))
	f.Add([]byte("\x06\x00\x00"))
	f.Add(binary.BigEndian.AppendUint32([]byte{byte(kindData)}, maxFrame+1))
	f.Fuzz(func(t *testing.T, stream []byte) {
		conn := &playback{from: bytes.NewReader(stream)}
		for l := newLink(conn); ; {
			k, payload, err := l.receive()
			if err != nil {
				break
			}
			if err := l.send(k, payload); err != nil {
				t.Fatal(err)
			}
		}
		rest, ok := bytes.CutPrefix(stream, conn.sent.Bytes())
		if !ok {
			t.Fatalf("the frames came back as %x", conn.sent.Bytes())
		}
		if len(rest) >= 5 && int64(binary.BigEndian.Uint32(rest[1:])) <= int64(min(len(rest)-5, maxFrame)) {
			t.Errorf("the whole frame at the start of %x was refused", rest)
		}
	})
}
