#!/usr/bin/env node
// A stock Canvas GossipLog peer for interop tests. It listens and dials on loopback only.
//
// JSPEER_MODULES names the folder where the packages of package.json are installed.
// `testnet/interop/run --install` installs them, and prints that folder.
const USAGE = `usage: node peer.mjs --topic T [flags]
  --dir D            keep the log on disk in D (default: memory)
  --import FILE      insert JSON lines {"id","tuple":hex}, parents first, before going online
  --append N         append N entries before going online (peers must fetch them by sync)
  --listen MULTIADDR libp2p listener, e.g. /ip4/127.0.0.1/tcp/0/ws (port 0 picks a free one)
  --dial MULTIADDR   libp2p peer to dial, retried until it answers (repeatable)
  --bootstrap ADDR   rendezvous server to register with; whoever it names is dialled
  --identity TEXT    derive the libp2p key from TEXT, to keep a peer ID across restarts
  --ws URL           join as a browser client, e.g. ws://127.0.0.1:8000
  --ws-listen PORT   serve browser clients and the HTTP API (/api) on 127.0.0.1 (0 picks a port)
  --live N           append N entries once a peer can hear them (they travel by gossip or push)
  --interval MS      pause between live appends (default 0)
  --size BYTES       padding in each appended payload (default 0)
  --until-count N    exit 0 once the log holds N entries; exit 1 if that does not happen
  --linger S         stay online this long after --until-count is met (default 0.5)
  --timeout S        stop after S seconds (default 60)
  --export FILE      at exit, write the log as JSON lines {"id","tuple":hex} in id order
  --verbose          also print "message", "sync", "connect" and "disconnect" lines
Standard input takes lines: "append N [BYTES]", "nest DEPTH", "dial MULTIADDR", "status", "exit".
Standard output is JSON lines; "event" is ready, dialed, appended, status, exit or fatal.
Exit codes: 0 done, 1 count not reached, 2 bad usage, 3 an error (the library's own included).`

import { createHash } from "node:crypto"
import fs from "node:fs"
import net from "node:net"
import path from "node:path"
import readline from "node:readline"
import { setImmediate as tick, setTimeout as sleep } from "node:timers/promises"
import { pathToFileURL } from "node:url"
import { parseArgs } from "node:util"

// libp2p's dependencies call this, and Node 20 lacks it. The symptom is "Pubsub is not started".
Promise.withResolvers ??= () => {
	const parts = {}
	parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }))
	return parts
}

/**
 * Import an npm package by name, from JSPEER_MODULES (node_modules or its parent) when set.
 * @param {string} specifier
 */
export function load(specifier) {
	const base = process.env.JSPEER_MODULES
	if (!base) return import(specifier)
	const nested = path.resolve(base, "node_modules")
	const parts = specifier.split("/")
	const name = parts.splice(0, specifier.startsWith("@") ? 2 : 1).join("/")
	const folder = path.resolve(fs.existsSync(nested) ? nested : base, name)
	const manifest = JSON.parse(fs.readFileSync(path.join(folder, "package.json"), "utf8"))
	let entry = manifest.exports?.[[".", ...parts].join("/")] ?? manifest.main
	while (typeof entry === "object") entry = entry.import ?? entry.default
	return import(pathToFileURL(path.join(folder, entry)).href)
}

/**
 * Open a log that takes any payload signed with ed25519 or with Canvas's EIP-712 codecs.
 * @param {string} topic
 * @param {string | null} directory
 */
export async function openLog(topic, directory = null) {
	const { GossipLog } = await load("@canvas-js/gossiplog/sqlite")
	const { ed25519 } = await load("@canvas-js/signatures")
	const verifySignature = async (signature, message) => {
		if (ed25519.codecs.includes(signature.codec)) return ed25519.verify(signature, message)
		const { Secp256k1SignatureScheme } = await load("@canvas-js/chain-ethereum")
		return Secp256k1SignatureScheme.verify(signature, message)
	}
	const init = { topic, apply: () => {}, verifySignature }
	return GossipLog.open ? GossipLog.open(directory, init) : new GossipLog({ directory, ...init }) // 0.16 : 0.13
}

/** Wall-clock milliseconds with a fraction, comparable between processes on one machine. */
export const now = () => performance.timeOrigin + performance.now()

const hex = (bytes) => Buffer.from(bytes).toString("hex")
const print = (event, fields) => console.log(JSON.stringify({ event, ...fields }))
const isLoopback = (addr) => /^\/(ip4\/127(\.\d+){3}|ip6\/::1)\/tcp\//.test(String(addr))

/** @param {string} reason */
function refuse(reason) {
	console.error(`${reason}\n${USAGE}`)
	process.exit(2)
}

/** @returns {Promise<number>} */
export function freePort() {
	return new Promise((resolve, reject) => {
		const probe = net.createServer().on("error", reject)
		probe.listen(0, "127.0.0.1", () => {
			const { port } = probe.address()
			probe.close(() => resolve(port))
		})
	})
}

function readFlags() {
	const options = { dial: { type: "string", multiple: true, default: [] }, verbose: { type: "boolean" } }
	const numeric = ["append", "ws-listen", "live", "interval", "size", "until-count", "linger", "timeout"]
	for (const name of ["topic", "dir", "import", "export", "listen", "bootstrap", "identity", "ws", ...numeric]) {
		options[name] = { type: "string" }
	}
	let flags
	try {
		flags = parseArgs({ options }).values
	} catch (err) {
		refuse(err.message)
	}
	for (const name of numeric.filter((name) => name in flags)) {
		flags[name] = Number(flags[name])
		if (!(flags[name] >= 0)) refuse(`--${name} needs a number`)
	}
	if (!flags.topic) refuse("--topic is required")
	for (const addr of [...flags.dial, flags.listen ?? [], flags.bootstrap ?? []].flat()) {
		if (!isLoopback(addr)) refuse(`not a loopback multiaddr: ${addr}`)
	}
	if (flags.ws && !/^ws:\/\/(127(\.\d+){3}|localhost|\[::1\])(:\d+)?(\/|$)/.test(flags.ws)) {
		refuse(`not a loopback ws:// URL: ${flags.ws}`)
	}
	return { append: 0, live: 0, interval: 0, size: 0, linger: 0.5, timeout: 60, ...flags }
}

async function main() {
	const flags = readFlags()
	const { topic, "until-count": wanted } = flags
	// The library can leave a rejected promise unhandled, which ends a stock process too.
	process.on("uncaughtException", (err) => {
		print("fatal", { error: String(err?.stack ?? err?.message ?? err) })
		process.exit(3)
	})

	const log = await openLog(topic, flags.dir ?? null)
	const elapsed = {} // milliseconds
	const sources = { local: 0, pubsub: 0, push: 0, sync: 0 } // how this run's entries arrived
	const links = [] // one item per open connection
	let count = await log.db.count("$messages")
	let syncs = 0
	let libp2p = null
	const streams = { sync: 0, serve: 0 } // sync streams as the client and as the server
	for (const name of Object.keys(streams)) {
		const stock = log[name].bind(log)
		log[name] = (...args) => (streams[name]++, stock(...args))
	}
	let connectedAt = null
	let ending = false

	async function status() {
		const [clock, heads] = await log.getClock()
		const root = await log.tree.read((txn) => txn.getRoot())
		const pubsub = libp2p?.services.pubsub
		return {
			count: await log.db.count("$messages"),
			heads,
			clock, // the clock the next entry would get
			root: { level: root.level, hash: hex(root.hash) },
			sources,
			syncs,
			streams,
			connections: links,
			subscribers: pubsub?.getSubscribers(topic).map(String),
			mesh: pubsub?.getMeshPeers(topic),
			scores: pubsub && Object.fromEntries(pubsub.getPeers().map((id) => [id, pubsub.getScore(String(id))])),
			rssBytes: process.memoryUsage.rss(),
			elapsedMs: { ...elapsed, total: performance.now() },
		}
	}

	async function finish(reason) {
		if (ending) return
		ending = true
		if (reason === "count") await sleep(flags.linger * 1000)
		if (flags.export) {
			const file = fs.openSync(flags.export, "w")
			for (let gt, page; (page = await log.getMessages({ gt, limit: 512 })).length > 0; gt = page.at(-1).id) {
				for (const { id, signature, message } of page) {
					fs.writeSync(file, JSON.stringify({ id, tuple: hex(log.encode(signature, message).value) }) + "\n")
				}
			}
			fs.closeSync(file)
		}
		const report = { event: "exit", reason, ...(await status()) }
		await Promise.race([libp2p?.stop(), sleep(2000)])
		// Every entry is already committed, so the stores need no closing.
		process.stdout.write(JSON.stringify(report) + "\n", () => process.exit(report.count < (wanted ?? 0) ? 1 : 0))
	}

	async function append(n, size, interval) {
		const started = performance.now()
		const pad = size > 0 ? { pad: "x".repeat(size) } : {}
		let last = null
		for (let i = 0; i < n && !ending; i++) {
			last = await log.append({ seq: count, sentAt: Math.round(now() * 1000), ...pad }) // microseconds
			await (interval > 0 ? sleep(interval) : tick()) // let the network run
		}
		const ms = performance.now() - started
		elapsed.append = (elapsed.append ?? 0) + ms
		print("appended", { n, last: last?.id, ms })
	}

	async function appendNested(depth) {
		let payload = 0
		for (let i = 0; i < depth; i++) payload = { a: payload }
		print("appended", { n: 1, last: (await log.append(payload)).id })
	}

	async function dial(addr) {
		if (!isLoopback(addr) || libp2p === null) return console.error(`will not dial ${addr}`)
		const { multiaddr } = await load("@multiformats/multiaddr")
		while (!ending) {
			try {
				await libp2p.dial(multiaddr(addr))
				return print("dialed", { addr })
			} catch (err) {
				console.error(`dial ${addr}: ${err.message}`)
				await sleep(500)
			}
		}
	}

	let online = false
	function checkCount() {
		if (!online || wanted === undefined || count < wanted) return
		if (connectedAt !== null) elapsed.connectToCount ??= performance.now() - connectedAt
		setImmediate(finish, "count")
	}

	log.addEventListener("message", ({ detail: { id, source, message } }) => {
		count++
		sources[source?.type ?? "local"]++
		if (flags.verbose && online) {
			const sentAt = message.payload?.sentAt
			const latencyMs = source && typeof sentAt === "number" ? now() - sentAt / 1000 : undefined
			print("message", { id, source: source?.type ?? "local", peer: source?.peer, latencyMs })
		}
		checkCount()
	})
	log.addEventListener("sync", ({ detail }) => {
		syncs++
		if (flags.verbose) print("sync", detail)
	})
	log.addEventListener("connect", ({ detail }) => {
		connectedAt ??= performance.now()
		links.push(detail.peer)
		if (flags.verbose) print("connect", detail)
	})
	log.addEventListener("disconnect", ({ detail }) => {
		if (links.includes(detail.peer)) links.splice(links.indexOf(detail.peer), 1)
		if (flags.verbose) print("disconnect", detail)
	})
	process.on("SIGINT", () => finish("signal")).on("SIGTERM", () => finish("signal"))
	setTimeout(finish, flags.timeout * 1000, "timeout")

	if (flags.import) {
		const started = performance.now()
		for await (const line of readline.createInterface({ input: fs.createReadStream(flags.import) })) {
			if (line.trim() === "") continue
			if (ending) return
			const { id, tuple } = JSON.parse(line)
			const entry = log.decode(Uint8Array.from(Buffer.from(tuple, "hex")))
			if (id !== undefined && id !== entry.id) throw new Error(`import: the tuple given as ${id} has id ${entry.id}`)
			await log.insert(entry)
		}
		elapsed.import = performance.now() - started
	}
	if (flags.append > 0) await append(flags.append, flags.size, 0)
	if (ending) return

	const ready = { topic, count, addrs: [] }
	if (flags.listen || flags.bootstrap || flags.dial.length > 0) {
		const listen = flags.listen ? [flags.listen.replace("/tcp/0/", `/tcp/${await freePort()}/`)] : []
		const { generateKeyPairFromSeed } = await load("@libp2p/crypto/keys")
		const seed = flags.identity && createHash("sha256").update(flags.identity).digest()
		// Left unset, bootstrapList names public hosts and announce names port 8080.
		libp2p = await log.startLibp2p({
			listen,
			announce: listen,
			privateKey: seed && (await generateKeyPairFromSeed("Ed25519", seed)),
			bootstrapList: flags.bootstrap ? [flags.bootstrap] : [],
			denyDialMultiaddr: (addr) => !isLoopback(addr),
		})
		ready.peerId = String(libp2p.peerId)
		ready.addrs = libp2p.getMultiaddrs().map(String)
	}
	if (flags["ws-listen"] !== undefined) {
		const port = flags["ws-listen"] || (await freePort())
		await log.listen({ port, host: "127.0.0.1" }) // a bare port would bind every interface
		ready.ws = `ws://127.0.0.1:${port}`
		ready.api = `http://127.0.0.1:${port}/api`
	}
	elapsed.ready = performance.now()
	print("ready", ready)
	if (libp2p === null && !ready.ws && !flags.ws) return finish("offline")

	online = true
	flags.dial.forEach(dial)
	if (flags.ws) await log.connect(flags.ws)
	checkCount()

	if (flags.live > 0) {
		const heard = () =>
			libp2p?.services.pubsub.getSubscribers(topic).length > 0 || links.some((peer) => peer.startsWith("ws:"))
		while (!heard()) await sleep(20)
		await sleep(250) // leave time for the opening exchange of heads
		await append(flags.live, flags.size, flags.interval)
	}
	for await (const line of readline.createInterface({ input: process.stdin })) {
		const [command, a, b] = line.trim().split(/\s+/)
		if (command === "append") await append(Number(a ?? 1), Number(b ?? flags.size), flags.interval)
		else if (command === "nest") await appendNested(Number(a))
		else if (command === "dial") dial(a)
		else if (command === "status") print("status", await status())
		else if (command === "exit") await finish("command")
		else if (command) console.error(`unknown command: ${command}`)
	}
}

if (process.argv[1] && import.meta.url === pathToFileURL(fs.realpathSync(process.argv[1])).href) await main()
