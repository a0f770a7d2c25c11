package schema

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/canvasd/canvasd/internal/vectors"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// messages returns an empty value of each struct, by its name in the schema file.
func messages() map[string]message {
	return map[string]message{
		"GameSessionService.requestChallenge results": new(Challenge),
		"GameSessionService.login params":             new(Login),
		"RelayerService.submitOutcome params":         new(Settlement),

		"GameMatchRequest":     new(MatchRequest),
		"MatchAssignment":      new(MatchAssignment),
		"OutcomeSubmission":    new(Submission),
		"GameEvent":            new(GameEvent),
		"AmpTelemetryEvent":    new(TelemetryEvent),
		"SettlementStatusInfo": new(SettlementStatus),
		"Attestation":          new(Attestation),
	}
}

// compare checks a value against decoded JSON. An absent field must be zero, bytes may be hex or
// a list, and a number may be text or an enum's name.
func compare(t *testing.T, path string, got reflect.Value, want any) {
	t.Helper()
	if want == nil {
		if !got.IsZero() {
			t.Errorf("%s is %v, want nothing", path, got)
		}
		return
	}
	got = reflect.Indirect(got)
	switch want := want.(type) {
	case map[string]any:
		fields := map[string]any{}
		for name, value := range want {
			fields[strings.ToLower(name)] = value
		}
		for field, value := range got.Fields() {
			compare(t, path+"."+field.Name, value, fields[strings.ToLower(field.Name)])
			delete(fields, strings.ToLower(field.Name))
		}
		if len(fields) > 0 {
			t.Errorf("%s lacks %v", path, fields)
		}
	case []any:
		if got.Len() != len(want) {
			t.Fatalf("%s has %d elements, want %d", path, got.Len(), len(want))
		}
		for i, element := range want {
			compare(t, fmt.Sprint(path, "/", i), got.Index(i), element)
		}
	case float64:
		if got.Convert(reflect.TypeFor[float64]()).Float() != want {
			t.Errorf("%s is %v, want %v", path, got, want)
		}
	default:
		text := fmt.Sprint(got)
		if strings.HasPrefix(fmt.Sprint(want), "0x") {
			text = "0x" + hex.EncodeToString(got.Convert(reflect.TypeFor[[]byte]()).Bytes())
		}
		if text != fmt.Sprint(want) {
			t.Errorf("%s is %s, want %v", path, text, want)
		}
	}
}

type messagesFile struct {
	Messages []struct {
		Type              string
		Value             map[string]any
		Framed, Canonical vectors.Hex
	}
}

func TestMessageVectors(t *testing.T) {
	for _, v := range vectors.Load[messagesFile](t, "amp/capnp.json").Messages {
		check := func(form string, frame []byte) message {
			m := messages()[v.Type]
			if err := unmarshal(m, frame); err != nil {
				t.Fatalf("%s, %s: %v", v.Type, form, err)
			}
			compare(t, v.Type+", "+form, reflect.ValueOf(m), v.Value)
			return m
		}
		check("ours", marshal(check("framed", v.Framed)))
		check("canonical", append(binary.LittleEndian.AppendUint32(make([]byte, 4), uint32(len(v.Canonical)/8)), v.Canonical...))
	}
}

// filled gives every field a value that differs from its neighbours'.
func filled[T any](pointer T) T {
	count := 0
	var fill func(reflect.Value)
	fill = func(v reflect.Value) {
		count++
		switch v.Kind() {
		case reflect.Pointer:
			v.Set(reflect.New(v.Type().Elem()))
			fill(v.Elem())
		case reflect.Struct:
			for _, field := range v.Fields() {
				fill(field)
			}
		case reflect.Slice:
			v.Set(reflect.MakeSlice(v.Type(), 2, 2))
			fallthrough
		case reflect.Array:
			for i := range v.Len() {
				fill(v.Index(i))
			}
		case reflect.String:
			v.SetString(fmt.Sprint("text ", count))
		case reflect.Bool:
			v.SetBool(true)
		case reflect.Float32:
			v.SetFloat(float64(count) + 0.5)
		default:
			v.SetUint(uint64(count) * 0x0101010101010101)
			if _, isEnum := v.Interface().(fmt.Stringer); isEnum {
				v.SetUint(1)
			}
		}
	}
	fill(reflect.ValueOf(pointer).Elem())
	return pointer
}

func TestAttestation(t *testing.T) {
	for _, want := range []Attestation{*filled(new(Attestation)), {Outcome: 3, Draw: true}} {
		got := *filled(new(Attestation))
		if err := got.UnmarshalBinary(must(want.MarshalBinary())); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v, want %+v", got, err, want)
		}
	}
	for words, frame := range map[string][]byte{
		"cut short":                   nil,
		"playerA has 0 bytes, not 20": marshal(none{}),
	} {
		if err := new(Attestation).UnmarshalBinary(frame); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

func FuzzMessages(f *testing.F) {
	f.Add(marshal(filled(new(Attestation))))
	for _, v := range vectors.Load[messagesFile](f, "amp/capnp.json").Messages {
		f.Add([]byte(v.Framed))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		again := messages()
		for name, m := range messages() {
			if unmarshal(m, frame) != nil {
				continue
			}
			if err := unmarshal(again[name], marshal(m)); err != nil || !bytes.Equal(marshal(again[name]), marshal(m)) {
				t.Errorf("%s %+v came back as %+v, %v", name, m, again[name], err)
			}
		}
	})
}
