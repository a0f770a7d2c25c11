package signers

import (
	"bytes"
	"errors"
	"math"
	"reflect"
	"sync"

	"github.com/fxamacker/cbor/v2"
	"github.com/ipfs/go-cid"

	"github.com/canvasd/canvasd/internal/dagcbor"
)

// goModes is the immutable mapping between Go values and CBOR.
var goModes = sync.OnceValues(func() (m struct {
	cbor.EncMode
	cbor.DecMode
}, err error) {
	tags := cbor.NewTagSet()
	required := cbor.TagOptions{EncTag: cbor.EncTagRequired, DecTag: cbor.DecTagRequired}
	tagErr := tags.Add(required, reflect.TypeFor[cid.Cid](), dagcbor.LinkTag)
	var encErr, decErr error
	m.EncMode, encErr = cbor.EncOptions{
		Sort:          cbor.SortLengthFirst,
		NilContainers: cbor.NilContainerAsEmpty,
		OmitEmpty:     cbor.OmitEmptyGoValue,
		Time:          cbor.TimeRFC3339Nano,
	}.EncModeWithTags(tags)
	m.DecMode, decErr = cbor.DecOptions{
		MaxNestedLevels:  dagcbor.MaxDepth,
		MaxArrayElements: math.MaxInt32,
		MaxMapPairs:      math.MaxInt32,
		IntDec:           cbor.IntDecConvertSignedOrBigInt,
		DefaultMapType:   reflect.TypeFor[map[string]any](),
	}.DecModeWithTags(tags)
	return m, errors.Join(tagErr, encErr, decErr)
})

func marshal(v any) ([]byte, error) {
	modes, err := goModes()
	if err != nil {
		return nil, err
	}
	encoded, err := modes.Marshal(v)
	return dagcbor.MapLinks(encoded, addLinkPrefix), err
}

func unmarshal(canonical []byte, into any) error {
	modes, err := goModes()
	if err != nil {
		return err
	}
	return modes.Unmarshal(dagcbor.MapLinks(canonical, dropLinkPrefix), into)
}

// A link is a zero byte and a CID, but cid.Cid marshals itself without that byte. No CID starts with a zero.

func dropLinkPrefix(link []byte) []byte { return bytes.TrimPrefix(link, []byte{0}) }
func addLinkPrefix(link []byte) []byte  { return append([]byte{0}, dropLinkPrefix(link)...) }
