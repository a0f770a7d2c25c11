package federation

import (
	"iter"
	"net/http"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/internal/node/gateway"
	"github.com/canvasd/canvasd/internal/session/envelope"
)

// A WalletAction is an app's own action, which a wallet has signed and sent to a gateway.
type WalletAction struct {
	// Hash is the digest that the wallet signed. It names the action, however many members have logged it.
	Hash       common.Hash
	Wallet     common.Address
	Name, Args string
}

// WalletActions lists each action that counts once, in the order of their hashes. An error ends the list.
func (m *Member) WalletActions() iter.Seq2[WalletAction, error] {
	return func(yield func(WalletAction, error) bool) {
		for write, err := range m.core.Rules().Writes(m.Topic().Log()) {
			if err != nil {
				yield(WalletAction{}, err)
				return
			}
			if op, ok := write.Operation.(*envelope.AppendAction); ok && !yield(m.walletAction(write.Envelope, op), nil) {
				return
			}
		}
	}
}

func (m *Member) walletAction(e *envelope.Envelope, op *envelope.AppendAction) WalletAction {
	return WalletAction{Hash: e.Digest(m.core.Domain().Topic()), Wallet: e.Caller, Name: op.Name, Args: op.Args}
}

// GatewayConfig describes a gateway. The zero value accepts every action.
type GatewayConfig struct {
	// Accept may refuse an action before it is logged here. Its error is shown to the wallet. Other members' gateways
	// decide for themselves.
	Accept func(WalletAction) error
	// BehindProxy takes plain HTTP from beyond loopback, because a proxy in front has done the TLS.
	BehindProxy bool
}

// A Gateway is an [http.Handler] for wallets' signed requests, over POST and WebSocket. Package gateway is its client.
type Gateway struct{ core *gateway.Gateway }

// NewGateway returns a gateway to the member's log. Close it before the member.
func (m *Member) NewGateway(config GatewayConfig) (*Gateway, error) {
	full := gateway.ForMember(m.core)
	full.BehindProxy, full.Logger = config.BehindProxy, m.logger
	if config.Accept != nil {
		full.Accept = func(e *envelope.Envelope, op *envelope.AppendAction) error {
			return config.Accept(m.walletAction(e, op))
		}
	}
	g, err := gateway.New(full)
	if err != nil {
		return nil, err
	}
	return &Gateway{core: g}, nil
}

// ServeHTTP answers a request at whatever path the gateway is mounted.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) { g.core.ServeHTTP(w, r) }

// Close ends the gateway's WebSockets.
func (g *Gateway) Close() { g.core.Close() }
