package schema

import (
	"fmt"
	"net"
	"testing"

	"github.com/canvasd/canvasd/internal/amp/capnp"
	"github.com/canvasd/canvasd/internal/vectors"
)

type recording struct {
	Challenge, MatchID string
	Outcome            uint8
	TranscriptHash     vectors.Hex
	Frames             []struct {
		From, Kind, Method string
		ID                 uint32
		Framed             vectors.Hex
	}
}

// outline reads a message of rpc.capnp without package rpc. It returns what must match between
// two servers, and the content of a Call or Return.
func outline(m *capnp.Message) (string, capnp.Struct) {
	const call, ret, release = 2, 3, 6
	kind, body := m.Root().Uint16(0), m.Root().Struct(0)
	text := fmt.Sprint("kind ", kind, ", ID ", body.Uint32(0))
	var payload capnp.Struct
	switch kind {
	case call:
		text += fmt.Sprint(", method ", body.Uint64(8), body.Uint16(4), ", target ", body.Struct(0).Uint64(0))
		payload = body.Struct(1)
	case ret:
		text += fmt.Sprint(", flags ", body.Uint32(4))
		payload = body.Struct(0)
	case release:
		text += fmt.Sprint(", count ", body.Uint32(4))
	}
	for _, descriptor := range payload.Structs(1, 16) {
		text += fmt.Sprint(", capability ", descriptor.Uint64(0))
	}
	return text, payload
}

// The client's side of the recording is from AMP's C++ SDK. Our server must answer it as the
// recorded one did.
func TestReplay(t *testing.T) {
	file, server := vectors.Load[recording](t, "amp/rpc-frames.json"), newFake()
	var settled Outcome
	results := func(method string, f *fake) message {
		return map[string]message{
			"GameSessionService.requestChallenge": &f.challenge,
			"UserSession.requestMatch":            box{&f.assignment},
			"MatchSession.submitOutcome":          (*blob)(&f.signature),
		}[method]
	}
	methods, answers := map[uint32]string{}, map[int]string{} // by question, and by frame
	for i, frame := range file.Frames {
		_, payload := outline(must(capnp.Parse(frame.Framed)))
		switch frame.From + " " + frame.Kind {
		case "client call":
			methods[frame.ID] = frame.Method
		case "server call":
			same(t, decode(box{&settled}, payload.Struct(0)), nil)
		case "server return":
			if answers[i] = methods[frame.ID]; results(answers[i], server) != nil {
				same(t, decode(results(answers[i], server), payload.Struct(0)), nil)
			}
		}
	}
	same(t, string(server.challenge.Challenge), file.Challenge)
	same(t, server.assignment.MatchID, file.MatchID)

	client, socket := net.Pipe()
	defer client.Close()
	start(t, socket, ServeGame(server))
	var listener MatchListener
	got, submitted := newFake(), false
	for i, frame := range file.Frames {
		if frame.From == "client" {
			must(client.Write(frame.Framed))
			continue
		}
		for len(server.heard) > 0 {
			switch heard := (<-server.heard).(type) {
			case MatchListener:
				listener = heard
			case Login:
				same(t, string(heard.ChallengePayload), file.Challenge)
			case Submission:
				same(t, []any{heard.Outcome.Victor, heard.ReplayHash}, []any{file.Outcome, []byte(file.TranscriptHash)})
				submitted = true
			}
		}
		switch frame.Kind {
		case "call":
			same(t, listener.OnMatchSettled(settled), nil)
		case "release":
			listener.Release()
		}
		ours, payload := outline(must(capnp.Read(client, 1<<16)))
		recorded, _ := outline(must(capnp.Parse(frame.Framed)))
		same(t, ours, recorded)
		if into := results(answers[i], got); into != nil {
			same(t, decode(into, payload.Struct(0)), nil)
		}
	}
	same(t, []any{got.challenge, got.assignment, got.signature, submitted}, []any{server.challenge, server.assignment, server.signature, true})
}
