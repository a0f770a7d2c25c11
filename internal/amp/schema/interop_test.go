//go:build interop

package schema

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os/exec"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

// These tests need the capnp tool, from Debian's capnproto.

const schemaFile = "../../../amp/schema/amp.capnp"

func capnpTool(t *testing.T, stdin []byte, args ...string) []byte {
	var stderr bytes.Buffer
	command := exec.CommandContext(t.Context(), "capnp", args...)
	command.Stdin, command.Stderr = bytes.NewReader(stdin), &stderr
	stdout, err := command.Output()
	if err != nil {
		t.Fatalf("capnp %v: %v: %s", args, err, &stderr)
	}
	return stdout
}

func TestSchemaFileReadsWhatWeWrite(t *testing.T) {
	for name, m := range messages() {
		if strings.Contains(name, " ") {
			continue // the tool cannot name a method's params
		}
		var read any
		if err := json.Unmarshal(capnpTool(t, marshal(filled(m)), "convert", "binary:json", schemaFile, name), &read); err != nil {
			t.Fatal(err)
		}
		compare(t, name, reflect.ValueOf(m), read)
	}
}

func TestSchemaFileNumbersTheMethodsAlike(t *testing.T) {
	compiled := capnpTool(t, nil, "compile", "-ocapnp", schemaFile)
	for id, methods := range map[interfaceID]map[string]int{
		gameInterface:      {"login": gameLogin, "requestChallenge": gameRequestChallenge},
		userInterface:      {"requestMatch": userRequestMatch, "reconnect": userReconnect},
		listenerInterface:  {"onMatchSettled": listenerSettled, "onOpponentDisconnected": listenerDisconnected},
		telemetryInterface: {"logEvent": telemetryLogEvent},
		matchInterface: {
			"submitOutcome": matchSubmitOutcome, "subscribeToEvents": matchSubscribe,
			"emitGameEvent": matchEmitGameEvent, "emitTelemetry": matchEmitTelemetry,
		},
		relayerInterface: {
			"getGameAdmin": relayerGameAdmin, "getCustodialAddress": relayerCustodialAddress, "submitOutcome": relayerSubmitOutcome,
			"authenticate": relayerAuthenticate, "getSettlementStatus": relayerSettlementStatus,
		},
	} {
		for name, ordinal := range methods {
			if !regexp.MustCompile(fmt.Sprintf(`@%#x \{[^}]* %s @%d `, uint64(id), name, ordinal)).Match(compiled) {
				t.Errorf("interface %#x has no method %s @%d", uint64(id), name, ordinal)
			}
		}
	}
}
