package perlog

import (
	"bytes"
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/per/fault"
	"github.com/canvasd/canvasd/internal/vectors"
	"github.com/canvasd/canvasd/per"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type vectorArtifact struct {
	TypeTag              *uint32
	Bytes, ArtifactBytes vectors.Hex
	ID                   per.ArtifactID
}

type encodingFile struct {
	Topic     string
	DomainID  per.Hash
	Artifacts []vectorArtifact
	Receipts  []struct {
		Name                     string
		ProgramID, PerID         per.ArtifactID
		Inputs, Outputs          []per.ArtifactID
		Status                   per.Status
		SnapshotID, PER, Payload vectors.Hex
		Logseq                   uint64 `json:",string"`
		PayloadHash              per.Hash
		Signatures               []struct {
			Algorithm                string
			PublicKey                per.PublicKey
			PrivateKey, PerSignature vectors.Hex
		}
	}
}

func TestArtifactVectors(t *testing.T) {
	for _, v := range vectors.Load[encodingFile](t, "per/encoding.json").Artifacts {
		artifact := per.Artifact{Tag: v.TypeTag, Bytes: v.Bytes}
		if !bytes.Equal(encodeArtifact(artifact), v.ArtifactBytes) || artifact.ID() != v.ID {
			t.Errorf("%s: encoded as %x with ID %s", v.ID, encodeArtifact(artifact), artifact.ID())
		}
		if decoded, err := decodeArtifact(v.ArtifactBytes); err != nil || decoded.ID() != v.ID {
			t.Errorf("%s: decoded as %v, %v", v.ID, decoded, err)
		}
	}
}

func TestReceiptVectors(t *testing.T) {
	file := vectors.Load[encodingFile](t, "per/encoding.json")
	domain := must(ParseTopic(file.Topic))
	if domain.id != file.DomainID {
		t.Errorf("the domain ID is %s", domain.id)
	}
	for _, v := range file.Receipts {
		run := per.PER{Program: v.ProgramID, Inputs: v.Inputs, Outputs: v.Outputs, Status: v.Status}
		if run.ID() != v.PerID || payloadHash(v.Payload) != v.PayloadHash {
			t.Errorf("%s: PER ID %s, payload hash %s", v.Name, run.ID(), payloadHash(v.Payload))
		}
		for _, s := range v.Signatures {
			signer := per.Ed25519Signer([32]byte(s.PrivateKey))
			if s.Algorithm == "secp256k1" {
				signer = per.WalletSigner(must(crypto.ToECDSA(s.PrivateKey)))
			}
			got := must(domain.Sign(signer, run, gossiplog.ID(v.SnapshotID), v.Logseq))
			if signer.PublicKey() != s.PublicKey || !bytes.Equal(got.PER, v.PER) ||
				!bytes.Equal(got.Payload, v.Payload) || !bytes.Equal(got.Signature, s.PerSignature) {
				t.Errorf("%s, %s: key %s made %x", v.Name, s.Algorithm, signer.PublicKey(), got)
			}
			if in := inspect(domain.id, got); in.decodeFault != fault.None || in.signingFault != fault.None {
				t.Errorf("%s, %s: faults %q and %q", v.Name, s.Algorithm, in.decodeFault, in.signingFault)
			}
		}
	}
}

type modelEntry struct {
	ID       vectors.Hex
	Clock    uint64
	Parents  []vectors.Hex
	Kind     string
	Artifact *vectorArtifact
	DAM      *struct {
		Version    uint64
		Principals []struct {
			PublicKey per.PublicKey
			Roles     []per.Role
		}
	}
}

type validationFile struct {
	DomainID per.Hash
	Log      modelLog
	Cases    []struct {
		Name                    string
		Entry                   modelEntry
		PER, Payload, Signature vectors.Hex
		Expect                  struct{ Status, Code, Reason string }
	}
}

// A modelLog is a history whose entries are made up, parents first.
type modelLog []modelEntry

func (l modelLog) before(entry modelEntry) (past modelLog) {
	wanted := slices.Clone(entry.Parents)
	for _, e := range slices.Backward(l) {
		if slices.ContainsFunc(wanted, func(id vectors.Hex) bool { return bytes.Equal(id, e.ID) }) {
			past, wanted = append(past, e), append(wanted, e.Parents...)
		}
	}
	slices.Reverse(past)
	return past
}

func (l modelLog) roster() (roster *per.Roster) {
	for _, e := range l {
		if e.DAM == nil || roster != nil && (e.DAM.Version < roster.Version ||
			e.DAM.Version == roster.Version && bytes.Compare(e.ID, roster.Entry[:]) < 0) {
			continue
		}
		roster = &per.Roster{Manifest: per.Manifest{Version: e.DAM.Version}, Entry: gossiplog.ID(e.ID)}
		for _, p := range e.DAM.Principals {
			roster.Principals = append(roster.Principals, per.Principal{Key: p.PublicKey, Roles: p.Roles})
		}
	}
	return roster
}

func (l modelLog) snapshot(id gossiplog.ID) (*per.Roster, bool) {
	for _, e := range l {
		if e.Kind == "snapshot" && gossiplog.ID(e.ID) == id {
			return l.before(e).roster(), true
		}
	}
	return nil, false
}

func (l modelLog) find(id per.ArtifactID, logseq uint64) (per.Artifact, bool) {
	for _, e := range l {
		if e.Artifact != nil && e.Artifact.ID == id && e.Clock <= logseq {
			return per.Artifact{Tag: e.Artifact.TypeTag}, true
		}
	}
	return per.Artifact{}, false
}

func (l modelLog) visible(id per.ArtifactID, logseq uint64) bool {
	_, ok := l.find(id, logseq)
	return ok
}

func (l modelLog) programVisible(id per.ArtifactID, logseq uint64) bool {
	artifact, _ := l.find(id, logseq)
	return artifact.IsProgram()
}

func TestValidationVectors(t *testing.T) {
	file := vectors.Load[validationFile](t, "per/validation.json")
	for _, v := range file.Cases {
		reason := inspect(file.DomainID, per.Receipt{PER: v.PER, Payload: v.Payload, Signature: v.Signature}).judge(file.Log.before(v.Entry), v.Entry.Clock)
		if got := per.VerdictFor(reason); got.Status() != v.Expect.Status || string(got.Code) != v.Expect.Code || got.Reason != v.Expect.Reason {
			t.Errorf("%s: got %v, want %v", v.Name, got, v.Expect)
		}
	}
}

// Whatever decodes has one encoding, so no receipt has a second ID.
func FuzzReceipt(f *testing.F) {
	file := vectors.Load[validationFile](f, "per/validation.json")
	for _, v := range file.Cases {
		f.Add([]byte(v.PER), []byte(v.Payload), []byte(v.Signature))
	}
	f.Fuzz(func(t *testing.T, run, payload, signed []byte) {
		if p, err := decodePER(run); err == nil && !bytes.Equal(p.Artifact().Bytes, run) {
			t.Errorf("the PER encodes again as %x", p.Artifact().Bytes)
		}
		if p, err := decodeSigningPayload(payload); err == nil && !bytes.Equal(p.encode(), payload) {
			t.Errorf("the payload encodes again as %x", p.encode())
		}
		if s, err := decodeSignature(signed); err == nil && !bytes.Equal(s.encode(), signed) {
			t.Errorf("the signature encodes again as %x", s.encode())
		}
		reason := inspect(file.DomainID, per.Receipt{PER: run, Payload: payload, Signature: signed}).judge(file.Log, 1<<20)
		if per.VerdictFor(reason).Code == "" {
			t.Errorf("the reason %q has no verdict", reason)
		}
	})
}
