package schema

import "strconv"

// A peer may send a number that an enum does not list. It is kept, and prints as that number.

// A MatchType says how a game is paced.
type MatchType uint16

// The match types.
const (
	TurnBased MatchType = iota
	RealTime
)

func (t MatchType) String() string { return enumName(t, "turnBased", "realTime") }

// A Region is a part of the world. An absent one reads as [RegionNA].
type Region uint16

// The regions.
const (
	RegionNA Region = iota
	RegionEU
	RegionSA
	RegionAS
)

func (r Region) String() string { return enumName(r, "na", "eu", "sa", "as") }

// An Elo is a tier that a player claims, from 0 (unranked) to 7 (grandmaster).
type Elo uint16

func (e Elo) String() string {
	return enumName(e, "unranked", "bronze", "silver", "gold", "platinum", "diamond", "master", "grandmaster")
}

// An OutcomeType is an unsigned hint, which SDKs fill wrongly. Judge by [Outcome.Victor].
type OutcomeType uint16

// The outcome types.
const (
	OutcomeUnknown OutcomeType = iota
	OutcomeWin
	OutcomeDraw
	OutcomeVoid
)

func (t OutcomeType) String() string { return enumName(t, "unknown", "win", "draw", "void") }

// A TelemetryType says what a [TelemetryEvent] is about.
type TelemetryType uint16

// The telemetry types.
const (
	TelemetryMatchCreated TelemetryType = iota
	TelemetryMatchJoined
	TelemetrySettlementSubmitted
	TelemetryVerifierResult
	TelemetryUnknown
)

func (t TelemetryType) String() string {
	return enumName(t, "matchCreated", "matchJoined", "settlementSubmitted", "verifierResult", "unknown")
}

// A SettlementState is how far a relayer has got with a match.
type SettlementState uint8

// The settlement states.
const (
	SettlementUnknown SettlementState = iota
	SettlementQueued
	SettlementInFlight
	SettlementConfirmed
	SettlementReverted
	SettlementTimedOut
	SettlementDeadLettered
)

func (s SettlementState) String() string {
	return enumName(s, "unknown", "queued", "inFlight", "confirmed", "reverted", "timedOut", "deadLettered")
}

func enumName[T ~uint8 | ~uint16](value T, names ...string) string {
	if int(value) < len(names) {
		return names[value]
	}
	return strconv.Itoa(int(value))
}
