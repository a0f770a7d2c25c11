package perlog

import (
	"errors"
	"fmt"

	"github.com/canvasd/canvasd/internal/per/wire"
	"github.com/canvasd/canvasd/per"
)

// A reader takes big-endian fields from a byte string. After the first fault every field reads
// as zero, and finish reports that fault.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.rest, r.err = nil, err
	}
}

func (r *reader) finish() error {
	if len(r.rest) > 0 {
		r.fail(fmt.Errorf("%d bytes are left over", len(r.rest)))
	}
	return r.err
}

func (r *reader) take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.fail(errors.New("it is cut short"))
		return nil
	}
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}

func (r *reader) fill(into []byte) { copy(into, r.take(uint64(len(into)))) }

func (r *reader) integer(width uint64) (n uint64) {
	for _, b := range r.take(width) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (r *reader) uint8() uint8   { return uint8(r.integer(1)) }
func (r *reader) uint16() uint16 { return uint16(r.integer(2)) }
func (r *reader) uint32() uint32 { return uint32(r.integer(4)) }
func (r *reader) uint64() uint64 { return r.integer(8) }
func (r *reader) sized() []byte  { return r.take(r.integer(4)) }

func (r *reader) ref() (id per.ArtifactID) {
	field := r.sized()
	copy(id[:], field)
	if len(field) != len(id) || !wire.UsesSHA256(id) {
		r.fail(errors.New("a reference is not a SHA-256 artifact ID"))
	}
	return id
}

func (r *reader) refs() (ids []per.ArtifactID) {
	count := r.uint32()
	if count > per.MaxInputs {
		r.fail(fmt.Errorf("a list has %d references, and the limit is %d", count, per.MaxInputs))
	}
	for ; count > 0 && r.err == nil; count-- {
		ids = append(ids, r.ref())
	}
	return ids
}

func encodeArtifact(a per.Artifact) []byte {
	return append(wire.ArtifactHeader(a.Tag, len(a.Bytes)), a.Bytes...)
}

func decodeArtifact(encoded []byte) (per.Artifact, error) {
	var a per.Artifact
	r := reader{rest: encoded}
	if r.uint8() != 0 {
		a.Tag = new(r.uint32())
	}
	a.Bytes = r.take(r.uint64())
	return a, r.finish()
}

func decodePER(encoded []byte) (per.PER, error) {
	r := reader{rest: encoded}
	if version := r.uint16(); version != wire.PERVersion {
		r.fail(fmt.Errorf("version %d is unknown", version))
	}
	p := per.PER{Program: r.ref(), Inputs: r.refs(), Outputs: r.refs(), Status: per.Status(r.uint8())}
	if p.Status > per.StatusRuntimeFailed {
		r.fail(fmt.Errorf("%v is unknown", p.Status))
	}
	if p.Status != per.StatusOK && len(p.Outputs) > 0 {
		r.fail(fmt.Errorf("a run that ended with %v has outputs", p.Status))
	}
	if err := r.finish(); err != nil {
		return per.PER{}, fmt.Errorf("malformed PER: %w", err)
	}
	return p, nil
}
