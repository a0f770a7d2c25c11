// Plays one match through two nodes, with the habits of AMP's SDKs: pipelined calls, dropped promises and
// several logins on a connection.
//
// It has no wallet and no HTTP client. It asks for what it needs with a line on standard output, reads the
// answer in hex from standard input, and reports what it saw in lines that start with "saw".

#include <capnp/rpc-twoparty.h>
#include <capnp/serialize.h>
#include <kj/async-io.h>
#include <kj/debug.h>
#include <kj/encoding.h>
#include <kj/io.h>

#include <iostream>
#include <string>

#include "amp.capnp.h"

namespace {

constexpr uint64_t game = 42;
constexpr uint8_t bWins = 2;

kj::Array<kj::byte> ask(kj::StringPtr question) {
  std::cout << question.cStr() << std::endl;
  std::string line;
  KJ_REQUIRE(!std::getline(std::cin, line).fail(), "no answer", question);
  return kj::decodeHex(kj::StringPtr(line.c_str()));
}

template <typename... Parts>
void saw(Parts&&... parts) {
  std::cout << kj::str("saw ", parts...).cStr() << std::endl;
}

struct Connection {
  Connection(kj::AsyncIoContext& io, kj::StringPtr address)
      : stream(io.provider->getNetwork().parseAddress(address).wait(io.waitScope)->connect().wait(io.waitScope)),
        rpc(*stream),
        service(rpc.bootstrap().castAs<GameSessionService>()) {}

  // The session is a promise: the next call is pipelined on it.
  UserSession::Client login(kj::StringPtr player, kj::WaitScope& scope) {
    auto request = service.requestChallengeRequest();
    request.setGameId(game);
    auto challenge = request.send().wait(scope);
    auto login = service.loginRequest();
    login.setGameId(game);
    login.setChallengePayload(challenge.getChallenge());
    login.setSignature(ask(kj::str("login ", player, " ", challenge.getChallenge().asChars())));
    return login.send().getSession();
  }

  kj::Own<kj::AsyncIoStream> stream;
  capnp::TwoPartyClient rpc;
  GameSessionService::Client service;
};

class Listener final : public MatchListener::Server {
 public:
  Listener(kj::Own<kj::PromiseFulfiller<void>> left, kj::Own<kj::PromiseFulfiller<uint8_t>> settled)
      : left(kj::mv(left)), settled(kj::mv(settled)) {}

 protected:
  kj::Promise<void> onOpponentDisconnected(OnOpponentDisconnectedContext) override {
    left->fulfill();
    return kj::READY_NOW;
  }

  kj::Promise<void> onMatchSettled(OnMatchSettledContext context) override {
    settled->fulfill(context.getParams().getOutcome().getVictor());
    return kj::READY_NOW;
  }

 private:
  kj::Own<kj::PromiseFulfiller<void>> left;
  kj::Own<kj::PromiseFulfiller<uint8_t>> settled;
};

auto requestMatch(UserSession::Client& user) {
  // So small a first segment spreads the message over several.
  auto request = user.requestMatchRequest(capnp::MessageSize{1, 0});
  auto ticket = request.initReq();
  ticket.setGameId(kj::StringPtr("interop").asBytes());
  ticket.initOptionalConfig(20000);
  ticket.initPlayerInfo().setRegion(Region::EU);
  return request.send();
}

auto submit(MatchSession::Client& match, kj::StringPtr player, kj::StringPtr id, uint8_t victor) {
  auto request = match.submitOutcomeRequest();
  auto submission = request.initSubmission();
  submission.initOutcome().setVictor(victor);
  submission.initReplayHash(32);
  submission.setSignature(ask(kj::str("claim ", player, " ", id)));
  return request.send();
}

template <typename Promise>
kj::Exception failureOf(Promise promise, kj::WaitScope& scope) {
  auto failure = kj::runCatchingExceptions([&] { promise.wait(scope); });
  return kj::mv(KJ_REQUIRE_NONNULL(failure, "the call should have failed"));
}

void play(kj::StringPtr firstNode, kj::StringPtr secondNode) {
  auto io = kj::setupAsyncIo();
  auto& scope = io.waitScope;
  Connection staying(io, firstNode);
  auto alice = staying.login("alice", scope);
  auto waiting = requestMatch(alice);

  auto left = kj::newPromiseAndFulfiller<void>();
  auto settled = kj::newPromiseAndFulfiller<uint8_t>();
  kj::String id;
  MatchSession::Client alicesMatch = nullptr;
  {
    Connection leaving(io, secondNode);
    auto bob = leaving.login("bob", scope);
    auto bobs = requestMatch(bob).wait(scope);
    auto alices = waiting.wait(scope);
    KJ_REQUIRE(alices.getAssignment().getMatchId() == bobs.getAssignment().getMatchId());
    id = kj::str(alices.getAssignment().getMatchId().asChars());
    alicesMatch = alices.getSession();
    saw("opponent ", alices.getAssignment().getOpponents()[0].getPlayerId().asChars());

    auto subscribe = alicesMatch.subscribeToEventsRequest();
    subscribe.setSubscriber(kj::heap<Listener>(kj::mv(left.fulfiller), kj::mv(settled.fulfiller)));
    (void)subscribe.send();
    (void)alicesMatch.emitGameEventRequest().send();
    (void)alicesMatch.emitTelemetryRequest().send();
    auto refusal = failureOf(submit(alicesMatch, "alice", id, 9), scope);
    saw("refusal ", refusal.getDescription());
  }
  left.promise.wait(scope);
  saw("departure");

  auto stranger = staying.service.castAs<RelayerService>().getGameAdminRequest().send();
  KJ_REQUIRE(failureOf(kj::mv(stranger), scope).getType() == kj::Exception::Type::UNIMPLEMENTED);

  auto reconnect = staying.login("bob", scope).reconnectRequest();
  reconnect.setMatchId(id.asBytes());
  auto bobsMatch = reconnect.send().getSession();
  auto alicesClaim = submit(alicesMatch, "alice", id, bWins);
  auto bobsClaim = submit(bobsMatch, "bob", id, bWins);
  saw("signature ", kj::encodeHex(alicesClaim.wait(scope).getSignature()));
  saw("signature ", kj::encodeHex(bobsClaim.wait(scope).getSignature()));
  saw("settlement ", unsigned{settled.promise.wait(scope)});

  auto frame = ask(kj::str("attestation - ", id));
  kj::ArrayInputStream input(frame);
  capnp::InputStreamMessageReader message(input);
  auto attestation = message.getRoot<Attestation>();
  saw("attestation ", attestation.getMatchId(), " ", attestation.getStanding(), " ", attestation.getChainId(), " ",
      kj::encodeHex(attestation.getWinner()), " ", kj::encodeHex(attestation.getSignature()));
}

}  // namespace

int main(int argc, char* argv[]) {
  if (argc != 3) {
    std::cerr << "usage: client HOST:PORT HOST:PORT" << std::endl;
    return 2;
  }
  try {
    play(argv[1], argv[2]);
  } catch (const kj::Exception& failure) {
    std::cerr << kj::str(failure).cStr() << std::endl;
    return 1;
  }
}
