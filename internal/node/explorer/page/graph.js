// @ts-check
// Draws the branches and merges beside a list of entries that has the newest first.

const ROW = 40 // as in style.css
const LANE = 14
const MAX_LANES = 8 // further branches share the last

/** @type {(tag: string, attributes: Record<string, string | number>) => SVGElement} */
function shape(tag, attributes) {
	const element = document.createElementNS("http://www.w3.org/2000/svg", tag)
	for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value))
	return element
}

/** Each lane carries a line down to the parent that it waits for.
 * @type {(entries: {id: string, parents: string[]}[]) => SVGElement} */
export function graph(entries) {
	/** @type {(string | null)[]} */
	const waiting = []
	const free = () => (waiting.includes(null) ? waiting.indexOf(null) : waiting.push(null) - 1)
	const x = (/** @type {number} */ lane) => LANE * (1 + Math.min(lane, MAX_LANES - 1))
	/** @type {Map<string, SVGElement>} */
	const lines = new Map()
	/** @type {(from: number, y: number, to: number, length: number) => void} */
	const line = (from, y, to, length) => {
		const d = `M${x(from)} ${y}C${x(from)} ${y + length / 2} ${x(to)} ${y + length / 2} ${x(to)} ${y + length}`
		lines.set(d, shape("path", { d, class: `lane${Math.max(from, to) % 4}` }))
	}
	const dots = entries.map(({ id, parents }, row) => {
		const [top, middle] = [row * ROW, (row + 0.5) * ROW]
		const own = waiting.includes(id) ? waiting.indexOf(id) : free()
		waiting.forEach((awaited, lane) => {
			if (awaited === id) line(lane, top, own, ROW / 2), (waiting[lane] = null)
			else if (awaited) line(lane, top, lane, ROW)
		})
		for (const parent of parents.toReversed()) {
			const lane = !waiting[own] ? own : waiting.includes(parent) ? waiting.indexOf(parent) : free()
			waiting[lane] = parent
			line(own, middle, lane, ROW / 2)
		}
		return shape("circle", { cx: x(own), cy: middle, r: 5.5, class: `lane${own % 4}` })
	})
	const svg = shape("svg", { width: x(Math.max(3, waiting.length - 1)) + LANE, height: entries.length * ROW, "aria-hidden": "true" })
	svg.append(...lines.values(), ...dots)
	return svg
}
