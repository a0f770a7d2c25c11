package httpapi

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/node"
)

// maxWalk is the most entries that one request for ancestors reads. Canvas
// answers from a skip index that it keeps; here the rows are worked out.
const maxWalk = 1 << 16

// ancestorRow lists the nearest ancestors whose clock is at most Clock.
type ancestorRow struct {
	Clock uint64         `json:"clock"`
	Links []gossiplog.ID `json:"links"`
}

func getAncestors(w http.ResponseWriter, r *http.Request, topic *node.Topic) error {
	rows := []ancestorRow{}
	entry, err := lookUp(topic, r.PathValue("id"))
	if err == nil {
		rows, err = ancestorRows(r.Context(), topic, entry, maxWalk)
	}
	if err != nil && !errors.Is(err, gossiplog.ErrNotFound) {
		return err
	}
	return writeJSON(w, rows)
}

// ancestorRows returns the rows for 1, 2, 4, … clocks before an entry, oldest
// first. It leaves out those that lie more than budget entries back.
func ancestorRows(ctx context.Context, topic *node.Topic, from *gossiplog.Entry, budget int) ([]ancestorRow, error) {
	rows := []ancestorRow{}
	frontier := map[gossiplog.ID]struct{}{from.ID: {}}
	distance := uint64(1)
	for entry, err := range topic.Entries(gossiplog.Range{LTE: &from.ID, Reverse: true}) {
		if err := errors.Join(err, ctx.Err()); err != nil {
			return nil, err
		}
		for ; distance < from.Clock && entry.Clock <= from.Clock-distance; distance *= 2 {
			rows = append(rows, ancestorRow{from.Clock - distance, slices.SortedFunc(maps.Keys(frontier), gossiplog.ID.Compare)})
		}
		if budget--; budget < 0 || distance >= from.Clock {
			break
		}
		if _, isAncestor := frontier[entry.ID]; isAncestor {
			delete(frontier, entry.ID)
			for _, parent := range entry.Parents {
				frontier[parent] = struct{}{}
			}
		}
	}
	slices.Reverse(rows)
	return rows, nil
}
