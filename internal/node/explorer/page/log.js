// @ts-check
// The views that every topic has: the log, one entry, and the node.
import { badge, code, facts, get, h, link, number, short, table, time, title, wallet } from "./dom.js"
import { graph } from "./graph.js"

/** @typedef {import("./main.js").View} View */

/** @type {(did: string, federal: boolean) => HTMLElement} */
function author(did, federal) {
	const last = did.slice(did.lastIndexOf(":") + 1)
	return federal ? wallet(last) : code(short(last))
}

/** @type {View} */
export async function log({ id: before, overview, pause }) {
	/** @type {any[]} */
	const entries = await get(`explorer/data/entries?before=${encodeURIComponent(before)}`)
	const rows = entries.map((e) =>
		h("li", {},
			h("span", { class: "faint wide" }, number(e.clock)),
			link("entry", e.id),
			h("span", { class: e.name ? "" : "faint" }, e.name ?? e.kind),
			h("span", { class: "wide" }, e.matches && ["match ", link("match", e.matches[0]), e.matches.length > 1 && ` and ${e.matches.length - 1} more`]),
			h("span", { class: "wide" }, author(e.author, !!overview.federation)),
			h("span", { class: "faint wide" }, time(e.time, "toLocaleTimeString"))))
	const last = entries.at(-1)
	return [
		before ? title("Older entries", h("a", { href: "#/" }, "Back to the newest")) : title("Latest entries", pause),
		last ? h("div", { class: "card log" }, graph(entries), h("ol", {}, rows)) : h("p", { class: "card faint" }, "There are no entries here."),
		last?.clock > 1 && h("p", {}, h("a", { href: `#/before/${last.id}` }, "Older entries")),
	]
}

/** Shows dag-json's bytes as hex, which is how addresses and hashes are known.
 * @type {(key: string, value: any) => any} */
function bytesAsHex(_, value) {
	const base64 = value?.["/"]?.bytes
	if (typeof base64 !== "string" || !/^[A-Za-z0-9+/]*$/.test(base64) || base64.length % 4 === 1) return value
	return `0x${Array.from(atob(base64), (c) => c.charCodeAt(0).toString(16).padStart(2, "0")).join("")}`
}

/** @type {View} */
export async function entry({ id, overview }) {
	const e = await get(`explorer/data/entries/${encodeURIComponent(id)}`)
	const run = e.receipt?.per
	return [
		title(e.name ?? e.kind, e.standing && badge(e.standing)),
		facts({
			ID: code(e.id),
			Clock: number(e.clock),
			Parents: e.parents.length ? e.parents.map((/** @type {string} */ p) => link("entry", p)) : "none",
			User: e.author !== e.signer && [code(e.author), " ", overview.federation && author(e.author, true)],
			"Signed by": e.signer ? [code(e.signer), ` with ${e.codec}`] : "nobody",
			Session: e.session && link("entry", e.session),
			"Author's time": time(e.time),
			Matches: e.matches?.map((/** @type {string} */ m) => link("match", m)),
			Size: `${number(e.size)} bytes${e.canonical ? "" : ", not in canonical form"}`,
		}),
		run && h("h2", {}, "Receipt"),
		run && facts({
			Verdict: e.verdict, PER: code(e.receipt.id), Program: code(run.program),
			Inputs: run.inputs?.map((/** @type {string} */ a) => h("div", {}, code(a))),
			Outputs: run.outputs?.map((/** @type {string} */ a) => h("div", {}, code(a))),
			Executor: e.receipt.signer && code(e.receipt.signer),
		}),
		h("h2", {}, "Payload"),
		h("div", { class: "card" }, "payload" in e ? h("pre", {}, JSON.stringify(e.payload, bytesAsHex, 2)) : h("a", { href: `api/messages/${e.id}` }, "It is too large to show. Open it as JSON.")),
	]
}

/** @type {View} */
export async function node({ overview: o }) {
	return [
		title("This node"),
		facts({
			"Peer ID": code(o.peer),
			Wallet: o.federation?.own && code(o.federation.own),
			"Merkle root": code(o.root),
			"Next clock": number(o.clock),
			Heads: o.heads.map((/** @type {string} */ id) => link("entry", id)),
		}),
		h("h2", {}, "Peers"),
		table(["Peer"], o.connections.map((/** @type {{peer: string}} */ c) => [code(c.peer)]), "No peer is connected."),
	]
}
