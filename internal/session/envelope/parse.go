package envelope

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// Parse is the first check: a message's structure. Its error is an [*Error].
func Parse(message []byte) (*Envelope, error) {
	e := new(Envelope)
	if len(message) > MaxSize {
		return nil, e.Refuse(MessageTooLarge, "a message has at most %d bytes", MaxSize)
	}
	var top, payload, signature object
	if problem := checkJSON(message); problem != "" {
		return nil, e.Refuse(InvalidFormat, "%s", problem)
	}
	if json.Unmarshal(message, &top) != nil || top == nil {
		return nil, e.Refuse(InvalidFormat, "a message is one JSON object")
	}
	// Read first, so that every later error can echo it.
	if raw := top["payload"]; raw != nil && nested("payload", &payload).read(raw) && payload["requestId"] != nil {
		word("requestId", &e.RequestID).read(payload["requestId"])
	}

	var messageType string
	err := e.read("the message", top, anyText("type", &messageType), fixedHex("callerAddress", e.Caller[:]),
		integer("deadline", "uint256", &e.Deadline, maxInteger), nested("payload", &payload), nested("signature", &signature))
	if err == nil {
		err = e.read("signature", signature, hash("hash", &e.hash), number("v", &e.v), anyText("r", &e.r), anyText("s", &e.s))
	}
	if err != nil {
		return nil, err
	}
	known := operations()
	i := slices.IndexFunc(known, func(op Operation) bool { return TypeOf(op) == messageType })
	if i < 0 {
		return nil, e.Refuse(UnknownType, "there is no operation %.64q", messageType)
	}
	e.Operation = known[i]
	if err := e.read("payload", payload, e.payload()...); err != nil {
		return nil, err
	}
	return e, nil
}

// read takes an object that has exactly the members given. A missing one is reported before any other fault.
func (e *Envelope) read(place string, o object, members ...member) error {
	for _, m := range members {
		if o[m.name] == nil {
			return e.Refuse(MissingField, "%s lacks %s", place, m.name)
		}
	}
	for _, m := range members {
		if !m.read(o[m.name]) {
			return e.Refuse(InvalidFormat, "%s must be %s", m.name, m.form)
		}
	}
	for name := range o {
		if !slices.ContainsFunc(members, func(m member) bool { return m.name == name }) {
			return e.Refuse(InvalidFormat, "%s has the unknown member %.64q", place, name)
		}
	}
	return nil
}

// checkJSON finds what encoding/json would repair or pass over, so that a message has only one reading.
func checkJSON(message []byte) (problem string) {
	switch {
	case !utf8.Valid(message):
		return "the message is not UTF-8"
	case !json.Valid(message):
		return "the message is not one JSON value, or starts with a byte order mark"
	case hasLoneSurrogate(message):
		return "a string has half of a surrogate pair"
	case repeatsName(message):
		return "an object has a name twice"
	}
	return ""
}

// hasLoneSurrogate takes valid JSON, in which each backslash starts or ends an escape.
func hasLoneSurrogate(rest []byte) bool {
	unit := func() (r rune) {
		if bytes.HasPrefix(rest, []byte(`\u`)) {
			n, _ := strconv.ParseUint(string(rest[2:6]), 16, 16)
			r, rest = rune(n), rest[6:]
		}
		return r
	}
	for i := bytes.IndexByte(rest, '\\'); i >= 0; i = bytes.IndexByte(rest, '\\') {
		if rest = rest[i:]; rest[1] != 'u' {
			rest = rest[2:]
		} else if first := unit(); utf16.IsSurrogate(first) && utf16.DecodeRune(first, unit()) == utf8.RuneError {
			return true
		}
	}
	return false
}

func repeatsName(message []byte) bool {
	type level struct {
		names  map[string]bool // nil in an array
		tokens int
	}
	decoder, levels := json.NewDecoder(bytes.NewReader(message)), []level{{}}
	decoder.UseNumber()
	for {
		token, err := decoder.Token()
		if err != nil {
			return false
		}
		current := &levels[len(levels)-1]
		if name, isText := token.(string); isText && current.names != nil && current.tokens%2 == 0 {
			if current.names[name] {
				return true
			}
			current.names[name] = true
		}
		switch current.tokens++; token {
		case json.Delim('{'):
			levels = append(levels, level{names: make(map[string]bool)})
		case json.Delim('['):
			levels = append(levels, level{})
		case json.Delim('}'), json.Delim(']'):
			levels = levels[:len(levels)-1]
		}
	}
}
