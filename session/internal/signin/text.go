package signin

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"strings"
	"time"

	"github.com/canvasd/canvasd/session"
)

// Time writes milliseconds since 1970 as JavaScript's toISOString does.
func Time(ms int64) (string, error) {
	const limit = 8.64e15
	if ms > limit || ms < -limit {
		return "", fmt.Errorf("the time %d is outside the range of JavaScript dates", ms)
	}
	t := time.UnixMilli(ms).UTC()
	yearFormat := "%04d"
	if t.Year() < 0 || t.Year() > 9999 {
		yearFormat = "%+07d"
	}
	return fmt.Sprintf(yearFormat, t.Year()) + t.Format("-01-02T15:04:05.000Z"), nil
}

// Times writes when a session starts and ends. If it never ends, expires is empty.
func Times(s *session.Session) (issued, expires string, err error) {
	issued, err = Time(s.Timestamp)
	if expiry, ok := s.Expiry(); ok && err == nil {
		expires, err = Time(expiry)
	}
	return issued, expires, err
}

// Consent returns the lines that open the Solana and Cosmos texts alike.
func Consent(network, address, topic string) string {
	return "This website wants you to sign in with your " + network + " account:\n" + address +
		"\n\nAllow it to read and write to the application on your behalf?\n\nURI: " + topic + "\nVersion: 1"
}

// Period returns the lines of the Solana and Cosmos texts that say how long a session lasts.
func Period(s *session.Session) (string, error) {
	issued, expires, err := Times(s)
	return "\nIssued At: " + issued + "\nExpiration Time: " + cmp.Or(expires, "null"), err
}

// NotSigned is the error for a wallet signature that does not fit the session.
func NotSigned(address string) error { return fmt.Errorf("%.100q did not sign this session", address) }

// Base64 decodes text, refusing the line breaks that Go would skip and JavaScript would not.
func Base64(encoding *base64.Encoding, what, text string) ([]byte, error) {
	data, err := encoding.DecodeString(text)
	if err != nil || strings.ContainsAny(text, "\r\n") {
		return nil, fmt.Errorf("%s is not in base64", what)
	}
	return data, nil
}
