package server

import (
	"bytes"
	"crypto/rand"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/google/uuid"

	"github.com/canvasd/canvasd/internal/amp/schema"
	"github.com/canvasd/canvasd/internal/vectors"
)

var noon = time.Unix(1_800_000_000, 0)

// loginAfter issues the challenge with a text, and then tries a login.
func loginAfter(t *testing.T, text string, login schema.Login) (common.Address, error) {
	t.Helper()
	parts := strings.Split(text, ":")
	game, err := strconv.ParseUint(parts[1], 10, 64)
	if err != nil {
		t.Fatal(err)
	}
	var table challenges
	nonce := uuid.MustParse(parts[2])
	if c, err := table.issue(game, noon, bytes.NewReader(nonce[:])); err != nil || c.text() != text {
		t.Fatalf("issued %q, %v; want %q", c.text(), err, text)
	}
	wallet, err := loginSigner(login)
	if err != nil {
		return wallet, err
	}
	return wallet, table.redeem(login, noon)
}

func TestLoginVectors(t *testing.T) {
	file := vectors.Load[struct {
		Valid []struct {
			GameID    uint64 `json:",string"`
			Challenge string
			Address   common.Address
			Signature vectors.Hex
		}
		Variants []struct {
			Name, IssuedChallenge, ChallengePayload string
			LoginGameID                             uint64 `json:",string"`
			Signature                               vectors.Hex
			Reference                               struct {
				OK            bool
				Address       common.Address
				ErrorContains string
			}
		}
	}](t, "amp/login.json")
	if len(file.Valid) == 0 || len(file.Variants) == 0 {
		t.Fatal("no vectors")
	}
	for _, v := range file.Valid {
		got, err := loginAfter(t, v.Challenge, schema.Login{GameID: v.GameID, Signature: v.Signature, ChallengePayload: []byte(v.Challenge)})
		if err != nil || got != v.Address {
			t.Errorf("%s: got %s, %v", v.Challenge, got, err)
		}
	}
	for _, v := range file.Variants {
		got, err := loginAfter(t, v.IssuedChallenge, schema.Login{GameID: v.LoginGameID, Signature: v.Signature, ChallengePayload: []byte(v.ChallengePayload)})
		want := v.Reference
		if want.OK != (err == nil) || want.OK && got != want.Address || err != nil && !strings.Contains(err.Error(), want.ErrorContains) {
			t.Errorf("%s: got %s, %v; want %+v", v.Name, got, err, want)
		}
	}
}

func TestChallengesAreSingleUseShortLivedAndBounded(t *testing.T) {
	var table challenges
	var logins []schema.Login
	for range maxChallenges + 1 {
		c, err := table.issue(7, noon, rand.Reader)
		if err != nil {
			t.Fatal(err)
		}
		logins = append(logins, schema.Login{GameID: 7, ChallengePayload: []byte(c.text())})
	}
	otherGame := logins[3]
	otherGame.GameID++
	for i, step := range []struct {
		login schema.Login
		after time.Duration
		want  string
	}{
		{logins[0], 0, "unknown or expired"},
		{logins[1], time.Minute, ""},
		{logins[1], 0, "unknown or expired"},
		{logins[2], time.Minute + 1, "challenge expired"},
		{otherGame, 0, "issued for game_id=7, not 8"},
		{logins[3], 0, "unknown or expired"},
	} {
		err := table.redeem(step.login, noon.Add(step.after))
		if (err == nil) != (step.want == "") || err != nil && !strings.Contains(err.Error(), step.want) {
			t.Errorf("step %d: got %v, want %q", i, err, step.want)
		}
	}
}
