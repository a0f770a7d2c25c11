package remote

import (
	"errors"
	"testing"
	"time"
)

func TestWhichAddressesAreOneHost(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"192.0.2.1:1", "192.0.2.1:2"}:             true,
		{"192.0.2.1:1", "192.0.2.1"}:               true,
		{"192.0.2.1:1", "[::ffff:192.0.2.1]:1"}:    true,
		{"192.0.2.1:1", "192.0.2.2:1"}:             false,
		{"[2001:db8::1]:1", "[2001:db8::2]:1"}:     true,
		{"[2001:db8::1]:1", "[2001:db8:0:1::1]:1"}: false,
		{"[fe80::1%eth0]:1", "[fe80::2]:1"}:        true,
		{"127.0.0.2:1", "[::1]:1"}:                 true,
		{"[::2]:1", "[::1]:1"}:                     false,
		{"", "@"}:                                  true,
		{"", "127.0.0.1:1"}:                        false,
	} {
		if a, b := HostOf(pair[0]), HostOf(pair[1]); (a == b) != want {
			t.Errorf("%q count as %v and %v", pair, a, b)
		}
	}
}

func TestEachKeyHasARateAndOnlySoManyAreRemembered(t *testing.T) {
	m, now := NewMeters[int](2, 3), time.Unix(1, 0)
	if !m.Of(0).AllowN(now, 3) || m.Of(0).AllowN(now, 1) || !m.Of(1).AllowN(now, 3) {
		t.Error("each key must have a burst of 3")
	}
	if now = now.Add(time.Second); !m.Of(0).AllowN(now, 2) || m.Of(0).AllowN(now, 1) {
		t.Error("a second must bring 2 more")
	}
	for key := range maxMeters + 1 {
		m.Of(key)
	}
	if m.byKey.Len() != maxMeters {
		t.Errorf("%d keys are remembered", m.byKey.Len())
	}
}

func TestSeats(t *testing.T) {
	s, a, b := NewSeats(4, 1), HostOf("192.0.2.1"), HostOf("192.0.2.2")
	for i, step := range []struct {
		host Host
		want error
	}{{a, nil}, {a, ErrCrowded}, {b, nil}, {Local(), nil}, {Local(), nil}, {Local(), ErrFull}} {
		if err := s.Take(step.host); !errors.Is(err, step.want) {
			t.Errorf("step %d: got %v, want %v", i+1, err, step.want)
		}
	}
	if s.Leave(a); len(s.byHost) != 2 || s.Take(a) != nil {
		t.Errorf("a seat that is left must be free and forgotten; the counts are %v", s.byHost)
	}
}
