package signin

import "testing"

func TestTimeIsJavaScripts(t *testing.T) {
	for ms, want := range map[int64]string{
		0:                "1970-01-01T00:00:00.000Z",
		-1:               "1969-12-31T23:59:59.999Z",
		253402300800000:  "+010000-01-01T00:00:00.000Z",
		-62167219200001:  "-000001-12-31T23:59:59.999Z",
		8640000000000000: "+275760-09-13T00:00:00.000Z",
		8640000000000001: "",
	} {
		if got, err := Time(ms); got != want || (err != nil) != (want == "") {
			t.Errorf("Time(%d) = %q, %v; want %q", ms, got, err, want)
		}
	}
}

func TestEIP4361Grammar(t *testing.T) {
	for _, c := range []struct {
		change EIP4361
		good   bool
	}{
		{EIP4361{Domain: "user:secret@example.com:8080"}, true},
		{EIP4361{Domain: "https://[2001:db8::1]"}, true},
		{EIP4361{Domain: "[1.2.3.4]"}, false},
		{EIP4361{Domain: "[:::]"}, false},
		{EIP4361{Domain: "https://"}, false},
		{EIP4361{Domain: "example.com:port"}, false},
		{EIP4361{Domain: "example.com\n"}, false},
		{EIP4361{Domain: "a", Resources: []string{"canvas://a.b#c:d", "urn:x?y"}}, true},
		{EIP4361{Domain: "a", Resources: []string{"no-scheme"}}, false},
		{EIP4361{Domain: "a", Resources: []string{"https://a/%zz"}}, false},
		{EIP4361{Domain: "a", NotBefore: "2024-02-29t23:00:00.5+02:00"}, true},
		{EIP4361{Domain: "a", NotBefore: "2023-02-29T23:00:00Z"}, false},
		{EIP4361{Domain: "a", ExpirationTime: "2024-01-01 00:00:00Z"}, false},
	} {
		m := c.change
		m.URI, m.Nonce, m.IssuedAt = "did:key:z6Mk", "12345678", "2024-01-01T00:00:00.000Z"
		if _, err := m.Text(); (err == nil) != c.good {
			t.Errorf("%+v: got %v, want good = %t", c.change, err, c.good)
		}
	}
}
