// Package stored reads back the args of actions that a log has admitted.
package stored

import (
	"fmt"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/dagcbor"
	"github.com/canvasd/canvasd/signers"
)

// RawArgs returns the args of an action in a view.
func RawArgs(view *gossiplog.View, id gossiplog.ID) (signers.Payload, error) {
	entry, ok := view.Entry(id)
	if !ok {
		return signers.Payload{}, fmt.Errorf("entry %s: %w", id, gossiplog.ErrNotFound)
	}
	return signers.ParsePayload(dagcbor.Field(entry.Payload.Bytes(), "args"))
}

// Args is [RawArgs], decoded.
func Args[T any](view *gossiplog.View, id gossiplog.ID) (args T, err error) {
	raw, err := RawArgs(view, id)
	if err == nil {
		err = raw.Decode(&args)
	}
	return args, err
}
