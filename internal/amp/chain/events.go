package chain

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/canvasd/canvasd/amp"
)

// maxSpan is the most blocks whose logs are asked for at once. Nodes set their own limits and word their refusals in
// their own ways, so any error halves the span.
const maxSpan = 2048

func (c *Client) logs(ctx context.Context, from, to uint64, topics ...[]common.Hash) ([]types.Log, error) {
	logs, err := c.node.FilterLogs(ctx, ethereum.FilterQuery{
		FromBlock: Block{Number: from}.Big(), ToBlock: Block{Number: to}.Big(),
		Addresses: []common.Address{c.config.Registry, c.config.Settlement}, Topics: topics,
	})
	if err != nil {
		return nil, fmt.Errorf("reading the logs of blocks %d to %d: %w", from, to, err)
	}
	return logs, nil
}

func (c *Client) topics(events ...string) (ids []common.Hash) {
	for _, name := range events {
		ids = append(ids, c.abi.Events[name].ID)
	}
	return ids
}

// Changed calls found with each match that an event names in the blocks from first to last. It returns the first
// block that it has not read, which an error leaves short of the end.
func (c *Client) Changed(ctx context.Context, first, last uint64, found func(match common.Hash)) (next uint64, err error) {
	events := c.topics("MatchCreated", "MatchJoined", "MatchDisputed", "MatchSettled", "MatchExpired", "MatchCancelled")
	for span := uint64(maxSpan); first <= last; {
		span = min(span, last-first+1)
		logs, err := c.logs(ctx, first, first+span-1, events)
		if err != nil {
			if span /= 2; span == 0 || ctx.Err() != nil {
				return first, err
			}
			continue
		}
		for _, log := range logs {
			if len(log.Topics) > 1 {
				found(log.Topics[1])
			}
		}
		first += span
	}
	return first, nil
}

// An Ending is the transaction that settled or refunded a match.
type Ending struct {
	Transaction common.Hash
	Block       uint64
}

// Ending finds what ended a match, searching back from a block at which it had ended to the one that created it.
func (c *Client) Ending(ctx context.Context, at Block, id common.Hash, m Match) (Ending, error) {
	events := c.topics("MatchSettled", "MatchExpired", "MatchCancelled")
	for span, last := uint64(maxSpan), at.Number; ; {
		span = min(span, last+1)
		first := last + 1 - span
		logs, err := c.logs(ctx, first, last, events, []common.Hash{id})
		if err != nil {
			if span /= 2; span == 0 || ctx.Err() != nil {
				return Ending{}, err
			}
			continue
		}
		if len(logs) > 0 {
			log := logs[len(logs)-1]
			return Ending{Transaction: log.TxHash, Block: log.BlockNumber}, nil
		}
		if block, err := c.block(ctx, first); err != nil {
			return Ending{}, err
		} else if first == 0 || block.Time.Before(m.Created) {
			return Ending{}, errors.New("the node shows that the match has ended, but has no event for it")
		}
		last = first - 1
	}
}

// Countersignatures returns the signatures over a paid result that can be read from the transaction that paid it. It
// finds the call anywhere in the input, so also where a wallet or a batching contract passed it on. The input may hold
// decoys, so the caller must see who signed each. There are none if a contract built the call itself.
func (c *Client) Countersignatures(ctx context.Context, tx common.Hash, id amp.MatchID, m Match) (signed []amp.Statement, err error) {
	const signatureSize = 65
	transaction, _, err := c.node.TransactionByHash(ctx, tx)
	if errors.Is(err, types.ErrTxTypeNotSupported) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("reading transaction %s: %w", tx, err)
	}
	// Offsets are the sender's to choose, so this looks only for the length that must stand before the signature.
	length := common.Hash{common.HashLength - 1: signatureSize}
	for rest := transaction.Data(); ; {
		_, after, found := bytes.Cut(rest, length[:])
		if !found || len(after) < signatureSize {
			return signed, nil
		}
		statement := amp.Statement{Match: id, Outcome: m.Outcome, Transcript: m.Transcript, Domain: c.Domain(), Signature: after[:signatureSize]}
		if _, err := statement.Signer(); err == nil {
			signed = append(signed, statement)
		}
		rest = after
	}
}
