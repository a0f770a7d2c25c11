// @ts-check
// Shows the view that the address names, and keeps it up to date.
import { alert, code, get, h, number } from "./dom.js"
import { leaderboard, match, player, roster } from "./federation.js"
import { entry, log, node } from "./log.js"

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {(request: {id: string, rest: string, overview: any, pause: HTMLElement}) => Promise<Child[]>} View */

/** @type {Map<string, View>} */
const views = new Map(Object.entries({ "": log, before: log, entry, node, match, player, leaderboard, roster }))
const REFRESH_MS = 1000
const part = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id))

let paused = false
let shown = "" // the address and the state of the node that the view was made from
let turn = 0 // lets a late answer see that it has been overtaken
/** @type {Child} */
let searchProblem

/** Replaces a part only if it differs, and keeps the keyboard's place in it.
 * @type {(id: string, children: Child[]) => void} */
function fill(id, children) {
	const [old, next] = [part(id), h("div", {}, children)]
	if (old.innerHTML === next.innerHTML) return
	const focused = old.contains(document.activeElement) && document.activeElement !== old ? document.activeElement : null
	old.replaceChildren(...next.childNodes)
	if (!focused) return
	const twin = [...old.querySelectorAll("a, button")].find((e) => e.getAttribute("href") === focused.getAttribute("href"))
	;/** @type {HTMLElement} */ (twin ?? old).focus({ preventScroll: true })
}

/** @type {(o: any) => void} */
function showHealth(o) {
	const f = o.federation
	const [sync, colour] = o.stuck ? ["stuck", "bad"] : o.lag ? [`${number(o.lag)} behind`, "warn"] : o.peers ? ["in step", "good"] : ["alone", "warn"]
	/** @type {(name: string, value: string, tone?: string) => HTMLElement} */
	const tile = (name, value, tone = "") => h("div", { class: "card" }, h("dt", {}, name), h("dd", { class: tone }, value))
	fill("health", [
		h("p", {}, code(o.topic)),
		h("dl", { class: "tiles" },
			tile("Sync", sync, colour), tile("Peers", number(o.peers)), tile("Entries", number(o.entries)), tile("Heads", number(o.headCount)),
			f && [tile("Active", number(f.active)), tile("Results", number(f.results))]),
	])
	fill("alerts", [
		searchProblem,
		o.stuck && alert(`Peer ${o.stuck.peer} holds an entry that this node refuses: ${o.stuck.reason}`),
		f?.problem && alert(f.problem),
		f?.faultCount > 0 && alert(h("a", { href: "#/roster" }, `Fraud has been proved: see the ${f.faultCount > 1 ? `${number(f.faultCount)} faults` : "fault"} on the roster.`)),
	])
	for (const item of document.querySelectorAll(".federal")) item.toggleAttribute("hidden", !f)
}

function pauseButton() {
	return h("button", { id: "pause", "aria-pressed": String(paused) }, paused ? "Resume" : "Pause")
}

/** @type {(asked?: boolean) => Promise<void>} */
async function refresh(asked = false) {
	const mine = ++turn
	let overview
	try {
		overview = await get("explorer/data/overview")
	} catch (error) {
		if (mine === turn) fill("alerts", [alert(`The node does not answer (${/** @type {Error} */ (error).message}). Trying again.`)])
		return
	}
	if (mine !== turn) return
	showHealth(overview)
	const state = location.hash + JSON.stringify(overview)
	const busy = paused || getSelection()?.isCollapsed === false
	if (shown.startsWith(`${location.hash}{`) && (state === shown || busy) && !asked) return
	/** @type {Child[]} */
	let content
	try {
		const [name = "", id = "", rest = ""] = location.hash.split("/").slice(1).map(decodeURIComponent)
		const view = views.get(name)
		content = view ? await view({ id, rest, overview, pause: pauseButton() }) : [alert("There is no such view.")]
	} catch (error) {
		content = [alert(/** @type {Error} */ (error).message)]
	}
	if (mine !== turn) return
	shown = state
	fill("view", content)
	document.title = `${part("view").querySelector("h1")?.textContent ?? "Not found"} · canvasd`
	for (const a of document.querySelectorAll("nav a")) a.ariaCurrent = a.getAttribute("href") === (location.hash || "#/") ? "page" : null
}

addEventListener("hashchange", async () => {
	;[paused, searchProblem] = [false, null]
	await refresh(true)
	part("view").focus({ preventScroll: true })
	scrollTo(0, 0)
})

part("view").addEventListener("click", (event) => {
	if (/** @type {HTMLElement} */ (event.target).id === "pause") (paused = !paused), refresh(true)
})

const query = /** @type {HTMLInputElement} */ (part("search").querySelector("input"))
part("search").addEventListener("submit", async (event) => {
	event.preventDefault()
	try {
		const { kind, id } = await get(`explorer/data/search?q=${encodeURIComponent(query.value)}`)
		;[searchProblem, query.value, location.hash] = [null, "", `#/${kind}/${id}`]
	} catch (error) {
		searchProblem = alert(/** @type {Error} */ (error).message)
		refresh()
	}
})

addEventListener("keydown", (event) => {
	if (event.key === "/" && event.target !== query) event.preventDefault(), query.focus()
})

for (;;) {
	if (!document.hidden || !shown) await refresh()
	await new Promise((resolve) => setTimeout(resolve, REFRESH_MS))
}
