// @ts-check
// Everything on the page is built here, from elements and text nodes. No string is ever parsed as markup.

/** @typedef {Node | string | number | false | null | undefined} Child */

/** @type {(tag: string, attributes: Record<string, string>, ...children: (Child | Child[])[]) => HTMLElement} */
export function h(tag, attributes, ...children) {
	const element = document.createElement(tag)
	for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value)
	for (const child of children.flat()) {
		if (child instanceof Node) element.append(child)
		else if (child || child === 0) element.append(plain(String(child)))
	}
	return element
}

/** Spells out the characters that could hide or reorder the text around them.
 * @type {(text: string) => string} */
const plain = (text) => text.replace(/[^\P{C}\n\t]/gu, (c) => `\\u{${c.codePointAt(0)?.toString(16)}}`)

/** @type {(text: string) => string} */
export const short = (text) => (text.length > 14 ? `${text.slice(0, 6)}…${text.slice(-4)}` : text)

/** @type {(text: string) => HTMLElement} */
export const code = (text) => h("code", {}, text)

/** @type {(kind: string, id: string, label?: string) => HTMLElement} */
export const link = (kind, id, label = short(id)) => h("a", { href: `#/${kind}/${encodeURIComponent(id)}` }, code(label))

/** @type {(address: string) => HTMLElement} */
export const wallet = (address) => link("player", address.toLowerCase())

/** @type {(n: number) => string} */
export const number = (n) => n.toLocaleString()

/** @type {(millis: number, form?: "toLocaleString" | "toLocaleTimeString") => string} */
export const time = (millis, form = "toLocaleString") => (millis ? new Date(millis)[form]() : "")

/** @type {(standing: string) => string} */
export const tone = (standing) => ({ final: "good", stands: "good", challenged: "warn", open: "warn" })[standing] ?? "bad"

/** @type {(standing: string) => HTMLElement} */
export const badge = (standing) => h("span", { class: `badge ${tone(standing)}` }, standing)

/** @type {(text: string, ...beside: Child[]) => HTMLElement} */
export const title = (text, ...beside) => h("div", { class: "title" }, h("h1", {}, text), beside)

/** @type {(...children: (Child | Child[])[]) => HTMLElement} */
export const alert = (...children) => h("p", { class: "card alert" }, ...children)

/** Leaves out the facts that have no value.
 * @type {(pairs: Record<string, Child | Child[]>) => HTMLElement} */
export function facts(pairs) {
	const given = Object.entries(pairs).filter(([, value]) => (Array.isArray(value) ? value.length : value || value === 0))
	return h("dl", { class: "card facts" }, given.flatMap(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]))
}

/** @type {(headings: string[], rows: (Child | Child[])[][], ifEmpty: string) => HTMLElement} */
export function table(headings, rows, ifEmpty) {
	if (!rows.length) return h("p", { class: "card faint" }, ifEmpty)
	const head = h("thead", {}, h("tr", {}, headings.map((text) => h("th", { scope: "col" }, text))))
	const body = h("tbody", {}, rows.map((cells) => h("tr", {}, cells.map((cell) => h("td", {}, cell)))))
	return h("div", { class: "card" }, h("table", {}, head, body))
}

/** Reads one of the node's routes. A refusal becomes an error with the node's own words.
 * @type {(path: string) => Promise<any>} */
export async function get(path) {
	const response = await fetch(path, { signal: AbortSignal.timeout(15000) })
	if (!response.ok) throw new Error((await response.text()).trim())
	return response.json()
}
