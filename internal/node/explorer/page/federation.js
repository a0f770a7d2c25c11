// @ts-check
// The views that only a federation has: a match, a player, the leaderboard and the roster.
import { alert, badge, code, facts, get, h, link, number, table, time, title, tone, wallet } from "./dom.js"

/** @typedef {import("./main.js").View} View */
/** @typedef {import("./dom.js").Child} Child */
/** @typedef {{key: string, offence: string, matchId?: string, receipt?: string}} Fault */
/** @typedef {{entry: string, author: string, time: number, value: any}} Logged */

const OUTCOMES = ["no outcome", "A wins", "B wins", "draw", "cancelled"]

/** @type {Record<string, string>} */
const OFFENCES = {
	"false-receipt": "signed a receipt that running the program again disproves",
	equivocation: "backed two outcomes of one match",
	contradiction: "countersigned against the log's result",
}

/** @type {Record<string, string>} */
const DOUBTS = {
	refuted: "This result is refuted: running the referee again gives another outcome.",
	contested: "This result is contested: a quorum also stands behind another outcome.",
	challenged: "This result is challenged, and this node has not finished running the referee again.",
	void: "This match is void: it rests on a key that has left the roster.",
}

/** @type {(f: Fault) => Child[]} */
const accusation = (f) => [code(f.key), ` ${OFFENCES[f.offence]}: `, f.matchId ? link("match", f.matchId) : link("entry", f.receipt ?? "")]

/** Lists the steps of a match in the order of the log.
 * @type {(m: any, faults: Fault[], strays: Logged[]) => HTMLElement} */
function timeline(m, faults, strays) {
	/** @type {[string, HTMLElement][]} */
	const steps = []
	/** @type {(items: Logged[] | undefined, say: (value: any, item: Logged) => Child[], colour?: (item: Logged) => string) => void} */
	const add = (items, say, colour = () => "") => {
		for (const item of items ?? []) {
			const origin = h("span", { class: "faint" }, time(item.time), " · logged by ", wallet(item.author), " in ", link("entry", item.entry))
			steps.push([item.entry, h("li", { class: colour(item) }, say(item.value, item), origin)])
		}
	}
	/** @type {(item: Logged) => string} */
	const guilt = (item) => (faults.some((f) => f.key.toLowerCase() === item.author) ? "bad" : "")
	/** @type {Logged[]} */
	const receipts = (m.votes ?? []).filter((/** @type {Logged} */ v) => v.value.receipt).map((/** @type {Logged} */ v) => ({ ...v, entry: v.value.receipt }))

	add([m.opening], (o) => ["Opened for ", wallet(o.a), " and ", wallet(o.b)])
	add(m.claims, (c) => [wallet(c.signer), ` claims: ${OUTCOMES[c.outcome]}`])
	add(m.transcripts, (t) => [`A transcript of ${number(t.frames)} moves arrives`])
	add(m.rulings, (outcome) => [`The arbiter rules: ${OUTCOMES[outcome]}`])
	add(receipts, (_, v) => [wallet(v.author), " runs the referee and signs a receipt"], guilt)
	add(m.votes, (vote, v) => [wallet(v.author), ` votes: ${OUTCOMES[vote.outcome]} (${vote.basis})`], guilt)
	add(m.results, (r) => [h("strong", {}, `Result: ${OUTCOMES[r.outcome]} `), badge(r.standing)], (r) => tone(r.value.standing))
	add(m.settlements, (s) => [`Ended on chain as "${OUTCOMES[s.outcome]}", in block ${number(s.block)}: `, code(s.transaction)], (s) => (strays.includes(s) ? "bad" : "good"))
	steps.sort(([a], [b]) => (a < b ? -1 : Number(a > b)))
	return h("div", { class: "card" }, h("ol", { class: "timeline" }, steps.map(([, step]) => step)))
}

/** @type {View} */
export async function match({ id, overview }) {
	const m = await get(`api/amp/matches/${encodeURIComponent(id)}`)
	/** @type {any[]} */
	const results = (m.results ?? []).map((/** @type {Logged} */ r) => r.value)
	const result = results.find((r) => r.standing === "final") ?? results.find((r) => r.standing !== "void")
	const standing = m.void ? "void" : (result?.standing ?? "open")
	const cited = (/** @type {Fault} */ f) => f.receipt && m.votes?.some((/** @type {Logged} */ v) => v.value.receipt === f.receipt)
	const faults = [...(m.faults ?? []), ...(overview.federation?.faults.filter(cited) ?? [])]
	/** @type {Logged[]} the settlements that differ from the result */
	const strays = (m.settlements ?? []).filter((/** @type {Logged} */ s) => result && s.value.outcome !== result.outcome)
	const opening = m.opening.value
	const [a, b] = result?.stake?.playerA === opening.b ? [opening.b, opening.a] : [opening.a, opening.b]
	return [
		title("Match", badge(standing)),
		standing in DOUBTS && alert(DOUBTS[standing]),
		...faults.map((f) => alert(h("strong", {}, "Fraud. "), accusation(f))),
		...strays.map((s) => alert(wallet(s.author), ` reports that the chain ended this match as "${OUTCOMES[s.value.outcome]}", against the log's result.`)),
		faults.length + strays.length > 0 && h("p", {}),
		facts({
			ID: code(m.matchId),
			Game: [link("entry", opening.game, String(opening.gameId)), `${m.game.mode}, ${m.game.staked ? "staked" : "unstaked"}${m.game.referee ? ", with a referee" : ""}`],
			"Seat A": link("player", a, a),
			"Seat B": link("player", b, b),
			Deadline: !result && time(opening.deadline),
			Outcome: result && `${OUTCOMES[result.outcome]} (${result.basis})`,
			Payouts: result?.payouts && `A ${result.payouts.playerA}, B ${result.payouts.playerB}, fee ${result.payouts.fee}`,
			Countersignature: result && code(result.signature),
		}),
		h("h2", {}, "Timeline"),
		timeline(m, faults, strays),
	]
}

/** @type {(p: any) => string} */
const record = (p) => `${number(p.wins)} – ${number(p.draws)} – ${number(p.losses)}`

/** @type {View} */
export async function player({ id, rest: after, overview }) {
	const path = `api/amp/players/${encodeURIComponent(id)}`
	const [p, history] = await Promise.all([get(path), get(`${path}/matches?limit=25${after && `&after=${encodeURIComponent(after)}`}`)])
	const isOwn = (/** @type {{key: string}} */ item) => item.key.toLowerCase() === p.address
	/** @type {(m: any) => Child[]} */
	const row = ({ matchId, opened, attestation: result }) => [
		link("match", matchId), time(opened),
		result?.winner ? (result.winner === p.address ? "won" : "lost") : OUTCOMES[result?.outcome ?? 0], badge(result?.standing ?? "open"),
	]
	return [
		title("Wallet"),
		...(overview.federation?.faults.filter(isOwn) ?? []).map((/** @type {Fault} */ f) => alert(accusation(f))),
		facts({
			Address: code(p.address),
			Roles: overview.federation?.members.find(isOwn)?.roles.join(", "),
			Rating: p.wins + p.draws + p.losses ? `${Math.round(p.rating)} ± ${Math.round(p.deviation)}` : "unrated",
			"Won – drawn – lost": record(p),
		}),
		h("h2", {}, "Matches"),
		table(["Match", "Opened", "Outcome", "Standing"], history.matches.map(row), "This wallet has played no match."),
		history.next && h("p", {}, h("a", { href: `#/player/${p.address}/${history.next}` }, "Older matches")),
	]
}

/** @type {View} */
export async function leaderboard() {
	/** @type {any[]} */
	const players = await get("api/amp/leaderboard?limit=100")
	const rows = players.map((p, i) => [i + 1, wallet(p.address), `${Math.round(p.rating)} ± ${Math.round(p.deviation)}`, record(p)])
	return [title("Leaderboard"), table(["Rank", "Player", "Rating", "Won – drawn – lost"], rows, "No match has been rated yet.")]
}

/** @type {View} */
export async function roster({ overview: { federation: f } }) {
	if (!f?.roster) return [title("Roster"), h("p", { class: "card faint" }, "This node has no roster.")]
	const { policy, version, entry } = f.roster
	/** @type {(m: {key: string, roles: string[]}) => (Child | Child[])[]} */
	const row = (m) => [
		m.key.startsWith("0x") ? link("player", m.key.toLowerCase(), m.key) : code(m.key),
		[m.roles.join(", "), " ", f.faults.some((/** @type {Fault} */ fault) => fault.key === m.key) && badge("at fault")],
	]
	return [
		title("Roster"),
		facts({
			Version: link("entry", entry, String(version)), Root: code(f.root), Quorum: f.quorum, Writers: policy.writers,
			Chain: policy.chain, Contract: /^0x0+$/.test(policy.contract) ? "none" : code(policy.contract),
		}),
		h("h2", {}, "Principals"),
		table(["Key", "Roles"], f.members.map(row), ""),
		h("h2", {}, "Proved faults"),
		table([`${f.faults.length} of ${number(f.faultCount)}`], f.faults.map((/** @type {Fault} */ fault) => [accusation(fault)]), "No key has been proved dishonest."),
	]
}
