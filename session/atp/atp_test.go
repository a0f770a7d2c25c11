package atp_test

import (
	"bytes"
	"context"
	"encoding/json"
	"testing"

	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/atp"
	"github.com/canvasd/canvasd/session/internal/apptest"
	"github.com/canvasd/canvasd/signers"
)

func proofOf(tb testing.TB, s *session.Session) (proof atp.Proof) {
	tb.Helper()
	if err := s.Authorization.DecodeExact(&proof); err != nil {
		tb.Fatal(err)
	}
	return proof
}

func TestAuthorizerPublishesCanvassText(t *testing.T) {
	apptest.EachValid(t, "atp", func(t *testing.T, c apptest.Case, s *session.Session) {
		proof := proofOf(t, s)
		directoryReply := apptest.Must(json.Marshal(proof.Operations))(t)
		proof.Operations = nil
		wallet := &atp.Authorizer{Account: s.DID, Publish: func(_ context.Context, text string) (atp.Proof, error) {
			if text != c.SignedText {
				t.Errorf("published %q, want %q", text, c.SignedText)
			}
			err := json.Unmarshal(directoryReply, &proof.Operations)
			return proof, err
		}}
		apptest.Same(t, apptest.Authorizes(t, wallet, c.Topic, *s), s)
	})
}

func TestAlteredRecordIsRefused(t *testing.T) {
	apptest.EachValid(t, "atp", func(t *testing.T, c apptest.Case, s *session.Session) {
		proof := proofOf(t, s)
		other := "x" + c.Topic[1:]
		proof.Archive = bytes.ReplaceAll(proof.Archive, []byte(c.Topic), []byte(other))
		s.Authorization = apptest.Must(signers.NewPayload(proof))(t)
		if err := (atp.Scheme{}).Verify(other, s); err == nil {
			t.Error("a record that the commit does not cover was accepted")
		}
	})
}

// FuzzArchive requires that no archive makes a session good for a topic that the user never named.
func FuzzArchive(f *testing.F) {
	var sessions []*session.Session
	for _, c := range apptest.Cases(f) {
		if c.Scheme == "atp" && c.Class == "valid" {
			s := c.Session(f)
			f.Add(uint(len(sessions)), proofOf(f, s).Archive)
			sessions = append(sessions, s)
		}
	}
	f.Fuzz(func(t *testing.T, which uint, archive []byte) {
		s := *sessions[which%uint(len(sessions))]
		proof := proofOf(t, &s)
		proof.Archive = archive
		s.Authorization = apptest.Must(signers.NewPayload(proof))(t)
		if err := (atp.Scheme{}).Verify("chat.example.org", &s); err == nil {
			t.Error("the session was accepted")
		}
	})
}
