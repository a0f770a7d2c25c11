// SPDX-License-Identifier: MIT
pragma solidity 0.8.33;

// Test doubles for AMP's two contracts, with the same selectors, events, errors and payouts. They take stakes in the
// native coin only, and are not for a public chain.

enum State { Open, Ready, Settled, Expired, Disputed }
enum Mode { AsyncVerifier, RealTimeHashAgree }
enum Outcome { None, WinA, WinB, Draw, Cancelled }

abstract contract Owned {
    address public owner = msg.sender;
    bool public paused;

    error EnforcedPause();
    error OwnableUnauthorizedAccount(address account);
    error MatchNotSettlable();

    modifier byOwner() {
        require(msg.sender == owner, OwnableUnauthorizedAccount(msg.sender));
        _;
    }

    modifier running() {
        require(!paused, EnforcedPause());
        _;
    }

    function pause() external byOwner { paused = true; }
    function unpause() external byOwner { paused = false; }
}

contract Registry is Owned {
    struct Game { address admin; Mode mode; uint256 minStake; address stakeToken; address arbiter; uint256 timeout; }
    struct Match { uint256 game; address playerA; State state; address playerB; uint64 createdAt; uint256 stakeA; uint256 stakeB; }

    address public settlement;
    uint256 public nextGameId;
    mapping(uint256 => Game) public games;
    mapping(uint256 => Match) public matches;
    mapping(address => mapping(address => uint256)) public pendingWithdrawals;
    mapping(uint256 => address[]) private verifiers;

    event GameRegistered(uint256 indexed gameId, address indexed admin, Mode mode);
    event GameVerifiersUpdated(uint256 indexed gameId);
    event MatchCreated(uint256 indexed matchId, uint256 indexed gameId, address indexed playerA, uint256 stakeAmount);
    event MatchJoined(uint256 indexed matchId, address indexed playerB);
    event MatchCancelled(uint256 indexed matchId, address indexed playerA, uint256 refundAmount);
    event MatchExpired(uint256 indexed matchId);
    event WithdrawalClaimed(address indexed token, address indexed account, uint256 amount);

    error CannotJoinOwnMatch();
    error DisputeTimeoutNotReached();
    error MatchAlreadyExists();
    error MatchNotExpirable();
    error MatchNotOpen();
    error NoPendingWithdrawal();
    error NotExpiredYet();
    error NotGameAdmin();
    error NotPlayerA();
    error NotSettlement();
    error RTModeRequiresArbiter();
    error StakeMismatch();
    error StakeTooLow();
    error TimeoutTooLong();
    error TimeoutTooShort();
    error TooManyVerifiers();
    error TransferFailed();

    function setSettlement(address to) external byOwner { settlement = to; }

    function registerGame(Mode mode, address[] calldata keys, uint256 minStake, address token, address arbiter)
        external running returns (uint256 id)
    {
        require(keys.length <= 10, TooManyVerifiers());
        require(mode == Mode.AsyncVerifier || arbiter != address(0), RTModeRequiresArbiter());
        require(token == address(0), "the test registry takes only the native coin");
        id = nextGameId++;
        games[id] = Game(msg.sender, mode, minStake, token, arbiter, 1 hours);
        verifiers[id] = keys;
        emit GameRegistered(id, msg.sender, mode);
    }

    function setMatchTimeout(uint256 game, uint256 timeout) external {
        require(msg.sender == games[game].admin, NotGameAdmin());
        require(timeout >= 5 minutes, TimeoutTooShort());
        require(timeout <= 30 days, TimeoutTooLong());
        games[game].timeout = timeout;
    }

    function updateGameVerifiers(uint256 game, address[] calldata keys) external {
        require(msg.sender == games[game].admin, NotGameAdmin());
        require(keys.length <= 10, TooManyVerifiers());
        verifiers[game] = keys;
        emit GameVerifiersUpdated(game);
    }

    function isVerifier(uint256 game, address key) external view returns (bool) {
        for (uint256 i; i < verifiers[game].length; i++) {
            if (verifiers[game][i] == key) return true;
        }
        return false;
    }

    function createMatch(uint256 game, uint256 id, uint256) external payable running {
        require(matches[id].playerA == address(0), MatchAlreadyExists());
        require(msg.value >= games[game].minStake, StakeTooLow());
        matches[id] = Match(game, msg.sender, State.Open, address(0), uint64(block.timestamp), msg.value, 0);
        emit MatchCreated(id, game, msg.sender, msg.value);
    }

    function joinMatch(uint256 id) external payable running {
        Match storage m = matches[id];
        require(m.state == State.Open, MatchNotOpen());
        require(msg.sender != m.playerA, CannotJoinOwnMatch());
        require(msg.value == m.stakeA, StakeMismatch());
        (m.playerB, m.stakeB, m.state) = (msg.sender, msg.value, State.Ready);
        emit MatchJoined(id, msg.sender);
    }

    function cancelMatch(uint256 id) external running {
        Match storage m = matches[id];
        require(m.state == State.Open, MatchNotOpen());
        require(msg.sender == m.playerA, NotPlayerA());
        credit(m.playerA, m.stakeA);
        emit MatchCancelled(id, m.playerA, m.stakeA);
        (m.stakeA, m.state) = (0, State.Settled);
    }

    function expireMatch(uint256 id) external {
        Match storage m = matches[id];
        uint256 age = block.timestamp - m.createdAt;
        if (m.state == State.Disputed) {
            require(age >= 3 * games[m.game].timeout, DisputeTimeoutNotReached());
        } else {
            require(m.state <= State.Ready, MatchNotExpirable());
            require(age >= games[m.game].timeout, NotExpiredYet());
        }
        m.state = State.Expired;
        credit(m.playerA, m.stakeA);
        credit(m.playerB, m.stakeB);
        emit MatchExpired(id);
    }

    function settleMatch(uint256 id, State next, address feeTo, address[] calldata to, uint256[] calldata amounts, uint256 fee) external {
        require(msg.sender == settlement, NotSettlement());
        require(matches[id].state != State.Settled && matches[id].state != State.Expired, MatchNotSettlable());
        matches[id].state = next;
        credit(feeTo, fee);
        for (uint256 i; i < to.length; i++) credit(to[i], amounts[i]);
    }

    function withdraw(address token) external {
        uint256 amount = pendingWithdrawals[token][msg.sender];
        require(amount > 0, NoPendingWithdrawal());
        delete pendingWithdrawals[token][msg.sender];
        (bool sent,) = msg.sender.call{value: amount}("");
        require(sent, TransferFailed());
        emit WithdrawalClaimed(token, msg.sender, amount);
    }

    function credit(address account, uint256 amount) private { pendingWithdrawals[address(0)][account] += amount; }
}

contract Settlement is Owned {
    struct AsyncResult { uint256 matchId; Outcome outcome; bytes32 transcriptHash; bytes signature; }
    struct Report { uint256 matchId; Outcome outcome; bytes32 transcriptHash; }
    struct Record { uint256 matchId; Outcome outcome; bytes32 transcriptHash; uint256 settledAt; }

    uint256 private constant HALF_ORDER = 0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0;

    Registry public immutable registry;
    uint16 public protocolFeeBps = 100;
    mapping(uint256 => Record) public settlements;
    mapping(uint256 => mapping(address => Report)) private reports;

    event MatchSettled(uint256 indexed matchId, Outcome outcome, uint256 payout);
    event MatchDisputed(uint256 indexed matchId);
    event MatchDisputeResolved(uint256 indexed matchId, Outcome outcome);

    error ECDSAInvalidSignature();
    error ECDSAInvalidSignatureLength(uint256 length);
    error ECDSAInvalidSignatureS(bytes32 s);
    error FeeExceedsMax();
    error InvalidOutcome();
    error InvalidVerifierSignature();
    error MatchIdMismatch();
    error NoOpponent();
    error NotAPlayer();
    error NotArbiter();
    error NotDisputed();
    error WrongMode();

    constructor(Registry of_) { registry = of_; }

    function updateProtocolFeeBps(uint16 bps) external byOwner {
        require(bps <= 500, FeeExceedsMax());
        protocolFeeBps = bps;
    }

    function domainSeparator() public view returns (bytes32) {
        return keccak256(abi.encode(
            keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"),
            keccak256("AMPSettlement"), keccak256("1"), block.chainid, address(this)));
    }

    function submitAsyncResult(uint256 id, AsyncResult calldata result) external running {
        Registry.Match memory m = ready(id, result.matchId, Mode.AsyncVerifier);
        require(registry.isVerifier(m.game, signer(result)), InvalidVerifierSignature());
        pay(id, m, result.outcome, result.transcriptHash);
    }

    function submitRealTimeHashResult(uint256 id, Report calldata report) external running {
        Registry.Match memory m = ready(id, report.matchId, Mode.RealTimeHashAgree);
        require(msg.sender == m.playerA || msg.sender == m.playerB, NotAPlayer());
        reports[id][msg.sender] = report;
        Report memory other = reports[id][msg.sender == m.playerA ? m.playerB : m.playerA];
        if (other.outcome == Outcome.None) return;
        if (other.outcome == report.outcome && other.transcriptHash == report.transcriptHash) {
            pay(id, m, report.outcome, report.transcriptHash);
        } else {
            registry.settleMatch(id, State.Disputed, owner, new address[](0), new uint256[](0), 0);
            emit MatchDisputed(id);
        }
    }

    function resolveDispute(uint256 id, Outcome outcome) external running {
        Registry.Match memory m = read(id);
        require(m.state == State.Disputed, NotDisputed());
        (,,,, address arbiter,) = registry.games(m.game);
        require(msg.sender == arbiter, NotArbiter());
        emit MatchDisputeResolved(id, outcome);
        pay(id, m, outcome, 0);
    }

    function read(uint256 id) private view returns (Registry.Match memory m) {
        (m.game, m.playerA, m.state, m.playerB, m.createdAt, m.stakeA, m.stakeB) = registry.matches(id);
    }

    function ready(uint256 id, uint256 named, Mode wanted) private view returns (Registry.Match memory m) {
        require(id == named, MatchIdMismatch());
        m = read(id);
        (, Mode mode,,,,) = registry.games(m.game);
        require(mode == wanted, WrongMode());
        require(m.state == State.Ready, MatchNotSettlable());
        require(m.playerB != address(0), NoOpponent());
    }

    function signer(AsyncResult calldata result) private view returns (address key) {
        bytes calldata sig = result.signature;
        require(sig.length == 65, ECDSAInvalidSignatureLength(sig.length));
        bytes32 s = bytes32(sig[32:64]);
        require(uint256(s) <= HALF_ORDER, ECDSAInvalidSignatureS(s));
        bytes32 body = keccak256(abi.encode(
            keccak256("AsyncResult(uint256 matchId,uint8 outcome,bytes32 transcriptHash)"),
            result.matchId, result.outcome, result.transcriptHash));
        key = ecrecover(keccak256(abi.encodePacked(hex"1901", domainSeparator(), body)), uint8(sig[64]), bytes32(sig[:32]), s);
        require(key != address(0), ECDSAInvalidSignature());
    }

    function pay(uint256 id, Registry.Match memory m, Outcome outcome, bytes32 transcriptHash) private {
        require(outcome != Outcome.None, InvalidOutcome());
        uint256 pool = m.stakeA + m.stakeB;
        uint256 fee = outcome == Outcome.Cancelled ? 0 : pool * protocolFeeBps / 10000;
        address[] memory to = new address[](2);
        uint256[] memory amounts = new uint256[](2);
        (to[0], to[1]) = (m.playerA, m.playerB);
        if (outcome == Outcome.WinA) amounts[0] = pool - fee;
        if (outcome == Outcome.Draw) amounts[0] = (pool - fee) / 2;
        if (outcome == Outcome.Cancelled) amounts[0] = m.stakeA;
        amounts[1] = pool - fee - amounts[0];
        settlements[id] = Record(id, outcome, transcriptHash, block.timestamp);
        registry.settleMatch(id, State.Settled, owner, to, amounts, fee);
        emit MatchSettled(id, outcome, pool);
    }
}
