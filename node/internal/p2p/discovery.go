package p2p

import (
	"context"
	"fmt"
	"time"

	dht "github.com/libp2p/go-libp2p-kad-dht"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/record"

	"github.com/canvasd/canvasd/internal/tasks"
	"github.com/canvasd/canvasd/node/internal/rendezvous"
)

const (
	// Registering again every revisit, far sooner than a registration expires,
	// also refills a rendezvous server that has restarted.
	revisit = time.Minute
	// lookAgain is how often a topic checks for a way to find peers, while it has none.
	lookAgain = 200 * time.Millisecond
)

func dhtProtocol(topic string) protocol.ID { return protocol.ID("/canvas/kad/1.0.0/" + topic) }

func (t *Topic) startDiscovery() error {
	for _, point := range t.net.cfg.Bootstrap {
		t.tasks.Go(func(ctx context.Context) { t.keepRegistered(ctx, point.ID) })
	}
	if !t.net.cfg.DHT {
		return nil
	}
	// Canvas uses the DHT only to meet peers, and stores nothing in it.
	id := dhtProtocol(t.name)
	table, err := dht.New(t.net.host, dht.ProtocolPrefix("/canvas"), dht.V1ProtocolOverride(id),
		dht.Mode(dht.ModeServer), dht.DisableProviders(), dht.DisableValues(), dht.DisableAutoRefresh())
	if err != nil {
		return fmt.Errorf("starting the DHT: %w", err)
	}
	t.onLeave(func() error {
		t.net.host.RemoveStreamHandler(id)
		return table.Close()
	})
	t.tasks.Go(func(ctx context.Context) { t.keepWalking(ctx, table) })
	return nil
}

// keepWalking refreshes the routing table, which connects us to the peers that
// it finds: often at first, when neighbours may be starting too, then rarely.
func (t *Topic) keepWalking(ctx context.Context, table *dht.IpfsDHT) {
	pause := tasks.Backoff{Min: time.Second, Max: 10 * time.Minute}
	for wait := time.Duration(0); tasks.Sleep(ctx, wait); {
		if table.RoutingTable().Size() == 0 {
			pause.Reset()
			wait = lookAgain
			continue
		}
		select {
		case err := <-table.RefreshRoutingTable():
			if err != nil {
				t.logger.Debug("refreshing the DHT failed", "error", err)
			}
		case <-ctx.Done():
		}
		wait = pause.Next()
	}
}

// keepRegistered visits a rendezvous server whenever the dialer has connected
// to it, and at intervals after.
func (t *Topic) keepRegistered(ctx context.Context, point peer.ID) {
	retry := tasks.Backoff{Min: time.Second, Max: revisit}
	var due time.Time
	for ok := true; ok; ok = tasks.Sleep(ctx, lookAgain) {
		if !t.net.isConnected(point) || !t.net.supports(point, rendezvous.Protocol) {
			due = time.Time{}
			continue
		}
		if time.Now().Before(due) {
			continue
		}
		if err := t.visit(ctx, point); err == nil {
			retry.Reset()
			due = time.Now().Add(tasks.Jitter(revisit))
		} else if ctx.Err() == nil {
			t.logger.Info("rendezvous failed", "peer", point, "error", err)
			due = time.Now().Add(retry.Next())
		}
	}
}

// visit registers and then asks who else is there. In that order, one of any
// two peers is sure to find the other. Canvas JS waits to be dialled.
func (t *Topic) visit(ctx context.Context, point peer.ID) error {
	n := t.net
	s, err := n.openStream(ctx, point, rendezvous.Protocol)
	if err != nil {
		return err
	}
	defer s.Close()
	ctx, cancel := context.WithTimeout(ctx, n.cfg.Patience)
	defer cancel()
	defer context.AfterFunc(ctx, func() { s.Close() })()

	client := rendezvous.NewClient(s)
	var refused error
	if self := (peer.AddrInfo{ID: n.host.ID(), Addrs: firstAddrs(n.host.Addrs())}); len(self.Addrs) > 0 {
		envelope, err := record.Seal(peer.PeerRecordFromAddrInfo(self), n.host.Peerstore().PrivKey(self.ID))
		if err != nil {
			return err
		}
		refused = client.Register(t.name, envelope) // a full server can still be asked
	}
	found, err := client.Discover(t.name, maxContacts)
	for _, info := range found {
		n.dialer.discovered(info)
	}
	if refused != nil {
		return refused
	}
	return err
}
