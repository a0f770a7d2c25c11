package gateway

import (
	"errors"
	"net/http"
	"slices"
	"sync"

	"github.com/coder/websocket"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/perlog"
	"github.com/canvasd/canvasd/internal/remote"
	"github.com/canvasd/canvasd/internal/session/envelope"
	"github.com/canvasd/canvasd/session"
)

const maxSubscriptions = 32

// The hub knows the open sockets, and who has subscribed to what.
type hub struct {
	mu          sync.Mutex
	closed      bool
	seats       *remote.Seats
	sockets     map[*socket][]envelope.Subscribe
	subscribers map[envelope.Subscribe]map[*socket]struct{}
	open        sync.WaitGroup
}

func newHub(limit int) *hub {
	return &hub{
		seats: remote.NewSeats(limit, remote.MaxSockets), sockets: make(map[*socket][]envelope.Subscribe),
		subscribers: make(map[envelope.Subscribe]map[*socket]struct{}),
	}
}

// join returns an HTTP status and its reason if the socket is refused.
func (h *hub) join(s *socket) (status int, refusal error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return http.StatusServiceUnavailable, errors.New("the node is stopping")
	}
	if err := h.seats.Take(s.host); errors.Is(err, remote.ErrCrowded) {
		return http.StatusTooManyRequests, err
	} else if err != nil {
		return http.StatusServiceUnavailable, err
	}
	h.sockets[s] = nil
	h.open.Add(1)
	return 0, nil
}

func (h *hub) leave(s *socket) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, to := range h.sockets[s] {
		h.drop(s, to)
	}
	delete(h.sockets, s)
	h.seats.Leave(s.host)
	h.open.Done()
}

func (h *hub) close() {
	h.mu.Lock()
	h.closed = true
	for s := range h.sockets {
		s.end(websocket.StatusGoingAway, "the node is stopping")
	}
	h.mu.Unlock()
	h.open.Wait()
}

func (h *hub) subscribe(s *socket, to envelope.Subscribe) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if slices.Contains(h.sockets[s], to) {
		return true
	}
	if len(h.sockets[s]) == maxSubscriptions {
		return false
	}
	if h.subscribers[to] == nil {
		h.subscribers[to] = make(map[*socket]struct{})
	}
	h.sockets[s], h.subscribers[to][s] = append(h.sockets[s], to), struct{}{}
	return true
}

func (h *hub) unsubscribe(s *socket, to envelope.Subscribe) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sockets[s] = slices.DeleteFunc(h.sockets[s], func(other envelope.Subscribe) bool { return other == to })
	h.drop(s, to)
}

func (h *hub) drop(s *socket, to envelope.Subscribe) {
	if delete(h.subscribers[to], s); len(h.subscribers[to]) == 0 {
		delete(h.subscribers, to)
	}
}

func (h *hub) isQuiet() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.subscribers) == 0
}

// notify never waits for a socket. Subjects are what the channel's filters are held against.
func (h *hub) notify(entry gossiplog.ID, channel envelope.Channel, subjects ...string) {
	if len(subjects) == 0 {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, filter := range slices.Compact(slices.Sorted(slices.Values(append(subjects, "")))) {
		to := envelope.Subscribe{Channel: channel, Filter: filter}
		if sockets := h.subscribers[to]; len(sockets) > 0 {
			message := encode(envelope.TypeNotification, envelope.Notification{Subscribe: to, Entry: entry})
			for s := range sockets {
				s.push(message)
			}
		}
	}
}

// feed announces each new entry.
func (g *Gateway) feed(from gossiplog.Cursor) {
	for delivery, err := range g.config.Log.Subscribe(g.lifetime, from) {
		if err == nil && !g.hub.isQuiet() {
			err = g.announce(delivery.Entry)
		}
		if err != nil && g.lifetime.Err() == nil && !errors.Is(err, gossiplog.ErrClosed) {
			g.config.Logger.Error("the gateway cannot read the log for its subscribers", "error", err)
		}
	}
}

func (g *Gateway) announce(entry *gossiplog.Entry) error {
	payload, err := session.Parse(entry)
	action, ok := payload.(*session.Action)
	if !ok {
		g.hub.notify(entry.ID, envelope.Entries, "session")
		return err
	}
	g.hub.notify(entry.ID, envelope.Entries, "action")
	if action.Name == perlog.ActionReceipt {
		return g.config.Log.View(func(view *gossiplog.View) error {
			if receipt, ok := perlog.FindReceipt(view, entry.ID); ok && receipt.Verdict.Authoritative() {
				g.hub.notify(entry.ID, envelope.Receipts, receipt.PER.Program.String())
			}
			return nil
		})
	}
	matches, err := g.config.Rules.Matches().Matches(action)
	ids := make([]string, len(matches))
	for i, id := range matches {
		ids[i] = string(id)
	}
	g.hub.notify(entry.ID, envelope.Matches, ids...)
	return err
}
