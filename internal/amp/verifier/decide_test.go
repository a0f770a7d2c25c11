package verifier

import (
	"fmt"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/amp"
	"github.com/canvasd/canvasd/internal/amp/amplog"
	"github.com/canvasd/canvasd/per"
)

// The match below opens at second 1000 and has 100 s, with a window of 10 s and a margin of 5 s.
func TestDecide(t *testing.T) {
	a, b := common.Address{1}, common.Address{2}
	at := func(second int64) time.Time { return time.Unix(second, 0) }
	type change func(*situation)
	claim := func(who common.Address, outcome amp.Outcome, second int64) change {
		return func(s *situation) {
			said := amplog.Said{Signer: who, Outcome: outcome}
			s.match.Claims = append(s.match.Claims, amplog.Logged[amplog.Said]{Time: amp.MillisAt(at(second)), Value: said})
			if s.claimSeen.IsZero() {
				s.claimSeen = at(second)
			}
		}
	}
	staked := func(s *situation) { s.match.Game.Staked = true }
	ready := func(s *situation) {
		s.escrow = &Escrow{Ready: true, Stake: amp.Stake{PlayerA: a}, Created: at(1010), Expires: at(1110)}
	}
	referee := func(s *situation) { s.match.Game.Referee = per.ArtifactID{1} }
	realTime := func(s *situation) { s.match.Game.Mode = amp.RealTimeHashAgree }
	transcript := func(second int64) change {
		return func(s *situation) {
			s.match.Transcripts, s.transcriptSeen = []amplog.Logged[amplog.TranscriptSummary]{{Value: amplog.TranscriptSummary{PlayerA: a}}}, at(second)
		}
	}
	judged := func(j amp.Judgement) change { return func(s *situation) { s.replay = &replay{judgement: j} } }
	aWon, bToMove := judged(amp.Judgement{Outcome: amp.WinA}), judged(amp.Judgement{Outcome: amp.WinA, ToMove: amp.SeatB})
	aSays, bAgrees, bDisputes := claim(a, amp.WinA, 1020), claim(b, amp.WinA, 1021), claim(b, amp.WinB, 1021)
	ruled := func(s *situation) { s.match.Rulings = []amplog.Logged[amp.Outcome]{{Value: amp.Draw}} }

	for _, c := range []struct {
		name    string
		now     int64
		want    string
		changes []change
	}{
		{"quiet", 1050, "wait 1100", nil},
		{"overdue", 1100, "expired cancelled", nil},
		{"overdue, but just heard of", 1100, "wait 1160", []change{func(s *situation) { s.mayExpire = at(1160) }}},
		{"opened in the future", 600, "wait 700", []change{aSays, bAgrees}},
		{"agreed", 1021, "agreed A wins", []change{aSays, bAgrees}},
		{"conceded", 1021, "conceded A wins", []change{bAgrees}},
		{"lone claim", 1029, "wait 1030", []change{aSays}},
		{"lone claim, window over", 1030, "unopposed A wins", []change{aSays}},
		{"lone claim, too late", 1200, "expired cancelled", []change{claim(a, amp.WinA, 1101)}},
		{"first claim wins", 1021, "unopposed A wins", []change{aSays, bDisputes, func(s *situation) { s.match.Game.FirstClaimWins = true }}},
		{"outdated terms", 1021, "wait 1100", []change{aSays, bAgrees, func(s *situation) { s.outdated = true }}},
		{"disputed", 1200, "wait 1321", []change{aSays, bDisputes}},
		{"disputed for three timeouts", 1321, "expired cancelled", []change{aSays, bDisputes}},
		{"ruled", 1050, "ruled draw", []change{aSays, bDisputes, ruled}},

		{"staked and quiet", 1050, "wait 1100", []change{staked}},
		{"staked, chain unread", 5000, "read the chain", []change{staked, aSays, bAgrees}},
		{"staked, not ready", 1050, "read the chain", []change{staked, aSays, bAgrees, func(s *situation) { s.escrow = &Escrow{} }}},
		{"staked, never ready", 1100, "expired cancelled", []change{staked, aSays, bAgrees, func(s *situation) { s.escrow = &Escrow{} }}},
		{"staked, the chain behind", 1100, "read the chain", []change{staked, aSays, bAgrees, func(s *situation) { s.escrow = &Escrow{Behind: true} }}},
		{"staked, and paid on chain", 1021, "paid B wins", []change{staked, realTime, ready, aSays, func(s *situation) { s.escrow.Settled = amp.WinB }}},
		{"staked and agreed", 1021, "agreed A wins", []change{staked, ready, aSays, bAgrees}},
		{"staked lone claim", 1050, "wait 1105", []change{staked, ready, aSays}},
		{"staked lone claim, at the end", 1105, "unopposed A wins", []change{staked, ready, aSays}},
		{"staked lone claim, after the close", 1105, "expired cancelled", []change{staked, ready, claim(a, amp.WinA, 1096)}},
		{"staked dispute", 1105, "expired cancelled", []change{staked, ready, aSays, bDisputes}},

		{"referee, no transcript", 1050, "wait 1100", []change{referee, aSays, bAgrees}},
		{"referee, not yet run", 1200, "replay", []change{referee, transcript(1040)}},
		{"replayed", 1041, "wait 1050", []change{referee, transcript(1040), aWon, aSays}},
		{"replayed, window over", 1050, "replayed A wins", []change{referee, transcript(1040), aWon, bDisputes}},
		{"replayed and agreed", 1041, "replayed A wins", []change{referee, transcript(1040), aWon, aSays, bAgrees}},
		{"unfinished", 1050, "replayed A wins", []change{referee, transcript(1040), bToMove}},
		{"unfinished, staked, too late", 1105, "expired cancelled", []change{referee, staked, ready, transcript(1096), bToMove}},
		{"finished, staked, late", 1105, "replayed A wins", []change{referee, staked, ready, transcript(1104), aWon}},
		{"the referee failed", 1100, "expired cancelled", []change{referee, transcript(1040), func(s *situation) { s.replay = &replay{failed: true} }}},
		{"forked", 1041, "forked B wins", []change{referee, transcript(1040), func(s *situation) { s.fork = &amplog.Fork{Outcome: amp.WinB} }}},
		{"real time, agreed", 1041, "agreed A wins", []change{referee, realTime, transcript(1040), aSays, bAgrees}},
		{"real time, disputed", 1041, "replay", []change{referee, realTime, transcript(1040), aSays, bDisputes, ruled}},
		{"real time, no transcript", 1041, "ruled draw", []change{referee, realTime, aSays, bDisputes, ruled}},
	} {
		s := situation{now: at(c.now), match: &amplog.Match{
			Game:    &amp.Game{Mode: amp.AsyncVerifier, Timeout: 100_000, Window: 10_000, Margin: 5000},
			Opening: amplog.Logged[amplog.Opening]{Value: amplog.Opening{A: a, B: b, Opened: 1000_000, Deadline: 1100_000}},
		}}
		for _, change := range c.changes {
			change(&s)
		}
		var got string
		switch next := decide(s); {
		case next.vote != nil:
			got = fmt.Sprint(next.vote.Basis, " ", next.vote.Outcome)
		case next.replay != nil:
			got = "replay"
		case next.readChain:
			got = "read the chain"
		default:
			got = fmt.Sprint("wait ", next.wait.Unix())
		}
		if got != c.want {
			t.Errorf("%s: %s, want %s", c.name, got, c.want)
		}
	}
}
