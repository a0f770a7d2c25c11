package rendezvous

import (
	"fmt"
	"io"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/record"
)

// Client makes requests on one stream, one at a time.
type Client struct{ conn conn }

// NewClient wraps a stream to a server. Deadlines and closing are the caller's.
func NewClient(stream io.ReadWriter) Client { return Client{newConn(stream, maxResponse)} }

// Register lists our signed peer record, for as long as the server chooses.
func (c Client) Register(namespace string, self *record.Envelope) error {
	signed, err := self.Marshal()
	if err != nil {
		return err
	}
	reply, err := c.call(register, body{}.text(namespaceField, namespace).bytes(registerRecord, signed), registerResponse)
	if err != nil {
		return err
	}
	return statusError(reply.numbers[registeredStatus], reply.bytes(registeredText))
}

// Discover returns up to about limit registered peers, which may include the
// asker. It passes over records that do not verify.
func (c Client) Discover(namespace string, limit int) ([]peer.AddrInfo, error) {
	var found []peer.AddrInfo
	var cookie []byte
	for asked := 0; asked < limit; asked += pageSize {
		request := body{}.text(namespaceField, namespace).number(discoverLimit, pageSize).bytes(discoverCookie, cookie)
		reply, err := c.call(discover, request, discoverResponse)
		if err == nil {
			err = statusError(reply.numbers[discoveredStatus], reply.bytes(discoveredText))
		}
		if err != nil {
			return found, err
		}
		page := reply.strings[discoveredPeers]
		for _, raw := range page[:min(len(page), pageSize)] {
			registration, err := parse(raw)
			if err != nil {
				return found, err
			}
			if info, err := openRecord(registration.bytes(registerRecord)); err == nil && len(info.Addrs) > 0 {
				found = append(found, info)
			}
		}
		if cookie = reply.bytes(discoveredCookie); len(page) < pageSize {
			break
		}
	}
	return found, nil
}

func (c Client) call(k kind, request body, want kind) (fields, error) {
	if err := c.conn.write(k, request); err != nil {
		return fields{}, err
	}
	got, reply, err := c.conn.read()
	if err == nil && got != want {
		err = fmt.Errorf("the rendezvous server answered message type %d with type %d", k, got)
	}
	return reply, err
}

func statusError(status uint64, text []byte) error {
	if status == statusOK {
		return nil
	}
	return fmt.Errorf("the rendezvous server refused with status %d: %.200q", status, text)
}
