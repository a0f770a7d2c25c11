# What canvasd speaks to game clients, relayer clients and telemetry sinks.
#
# It is wire-compatible with AMP v0.1.0-rc.1. Only interface IDs, ordinals and layouts reach the
# wire, so keep those; every name is free. Times are nanoseconds since 1970 unless their name ends
# in Ms. An address is 20 raw bytes.

@0xdce6dfd25de1ca96;

interface GameSessionService @0x90b291895070d79e {
  # The bootstrap capability of the player port.

  login @0 (gameId :UInt64, signature :Data, challengePayload :Data) -> (session :UserSession);
  # The signature is the wallet's EIP-191 signature of the challenge.

  requestChallenge @1 (gameId :UInt64) -> (challenge :Data, expiresAt :UInt64);
}

interface UserSession @0x897b3f34b12e7f49 {
  requestMatch @0 (req :GameMatchRequest) -> (assignment :MatchAssignment, session :MatchSession);
  # Waits for a partner. Cancel the call to leave the queue.

  reconnect @1 (matchId :Data) -> (session :MatchSession);
}

interface MatchSession @0x874be70686adbb2b {
  submitOutcome @0 (submission :OutcomeSubmission) -> (signature :Data);
  # Waits for the verdict, and returns the verifier's 65-byte countersignature.

  subscribeToEvents @1 (subscriber :MatchListener) -> ();
  emitGameEvent @2 (event :GameEvent) -> ();
  emitTelemetry @3 (event :AmpTelemetryEvent) -> ();
}

interface MatchListener @0xaa4956db47eea5ed {
  # Served by the client.

  onMatchSettled @0 (outcome :Outcome) -> ();
  onOpponentDisconnected @1 () -> ();
}

interface RelayerService @0xbf96a8ce004be5ba {
  # The bootstrap capability of the relayer port. Here a match ID of exactly 32 bytes is a
  # big-endian number, and any other is decimal text.

  getGameAdmin @0 (gameId :UInt64) -> (admin :Data);
  getCustodialAddress @1 (gameId :UInt64) -> (address :Data);
  submitOutcome @2 (matchId :Data, outcome :UInt8, transcriptHash :Data, signature :Data) -> (txHash :Data);
  authenticate @3 (apiKey :Data) -> (ok :Bool);
  getSettlementStatus @4 (matchId :Data) -> (info :SettlementStatusInfo);
}

interface TelemetryReceiver @0x8f01d0e46ee0ed81 {
  # The bootstrap capability of a sink, which the verifier dials.

  logEvent @0 (event :AmpTelemetryEvent) -> ();
}

enum MatchType { turnBased @0; realTime @1; }
enum Region { na @0; eu @1; sa @2; as @3; }
enum Elo { unranked @0; bronze @1; silver @2; gold @3; platinum @4; diamond @5; master @6; grandmaster @7; }
enum OutcomeType { unknown @0; win @1; draw @2; void @3; }
enum TelemetryEventType { matchCreated @0; matchJoined @1; settlementSubmitted @2; verifierResult @3; unknown @4; }

struct GameMatchRequest {
  gameId @0 :Data;  # Free-form, and unrelated to the login's.
  rulesType @1 :Text;
  stake @2 :PaymentInfo;
  playerInfo @3 :PlayerInfo;
  optionalConfig @4 :Data;
  ruleSetId @5 :Data;
  matchType @6 :MatchType;
  queuePriority @7 :UInt8;
  creationTime @8 :UInt64;
  timeoutMs @9 :UInt64;  # 0 means no limit.
}

struct PaymentInfo {
  payerWallet @0 :Data;
  feeToken @1 :Data;
  authSpend @2 :UInt64;
}

struct PlayerInfo {
  playerId @0 :Data;
  displayName @1 :Text;
  playerWallet @2 :Data;
  elo @3 :Elo;
  region @4 :Region;
  profileId @5 :Data;
  teamId @6 :Data;
  loadoutId @7 :Data;
  mmrRating @8 :Float32;
  mmrUncertainty @9 :Float32;
  isReady @10 :Bool;
  preferences @11 :Data;
}

struct MatchAssignment {
  matchId @0 :Data;  # UTF-8 text.
  opponents @1 :List(PlayerInfo);
  gameConfig @2 :MatchConfig;
  assignedVerifier @3 :Data;
  serverAddress @4 :Text;
  serverPort @5 :UInt16;
  connectionToken @6 :Data;
  region @7 :Region;
  ruleSetId @8 :Data;
  matchQuality @9 :Float32;
  assignmentTime @10 :UInt64;
}

struct MatchConfig {
  gameId @0 :Data;
  maxPlayers @1 :UInt8;
  timeLimitMs @2 :UInt64;
  customRules @3 :Data;
}

struct OutcomeSubmission {
  matchId @0 :Data;
  outcome @1 :Outcome;
  replayHash @2 :Data;  # 32 bytes.
  signature @3 :Data;  # 65 bytes: EIP-712, of AsyncResult(matchId, victor, replayHash).
}

struct Outcome {
  # Only victor is signed.

  type @0 :OutcomeType;
  scores @1 :List(UInt64);
  victor @2 :UInt8;  # 1 A wins, 2 B wins, 3 draw, 4 cancelled.
  metadata @3 :Data;
}

struct GameEvent {
  eventId @0 :UInt64;
  eventType @1 :Text;
  eventData @2 :Data;
  triggeredBy @3 :Data;
  timestamp @4 :UInt64;
}

struct AmpTelemetryEvent {
  matchId @0 :Data;
  gameId @1 :UInt64;
  eventType @2 :TelemetryEventType;
  timestamp @3 :UInt64;
  verifierId @4 :Data;
  eventData @5 :Data;
}

struct SettlementStatusInfo {
  status @0 :UInt8;  # 0 unknown, 1 queued, 2 in flight, 3 confirmed, 4 reverted, 5 timed out, 6 given up.
  txHash @1 :Data;  # ASCII: 0x and 64 hex digits. Empty until the transaction is sent.
  retryCount @2 :UInt32;
  updatedAtMs @3 :UInt64;
}

struct Attestation {
  # A result with all that is needed to check it. This struct is canvasd's own, and no method
  # returns it: it travels as the root of a framed message.

  matchId @0 :Text;
  outcome @1 :UInt8;  # As Outcome.victor.
  winner @2 :Data;  # An address. Empty unless the outcome is 1 or 2.
  draw @3 :Bool;
  playerA @4 :Data;
  playerB @5 :Data;
  payoutA @6 :Data;  # The three amounts are 32 bytes each, big-endian.
  payoutB @7 :Data;
  fee @8 :Data;
  transcriptHash @9 :Data;
  signature @10 :Data;  # 65 bytes: EIP-712, of AsyncResult(matchId, outcome, transcriptHash).
  verifier @11 :Data;  # The address that made the signature.
  chainId @12 :UInt64;
  contract @13 :Data;  # With chainId, the signing domain. Zeros if the match is unstaked.
  resultId @14 :Data;  # The 20-byte ID of the log entry that holds the result.
  standing @15 :Text;  # final, void, contested, refuted or challenged.
}
