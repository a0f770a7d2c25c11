#!/usr/bin/env node
// A stock Canvas rendezvous server on loopback. It prints a "ready" line as peer.mjs does, and
// runs until its standard input ends.
import { freePort, load } from "./peer.mjs"

const { createLibp2p } = await load("libp2p")
const { identify } = await load("@libp2p/identify")
const { webSockets } = await load("@libp2p/websockets")
const { noise } = await load("@chainsafe/libp2p-noise")
const { yamux } = await load("@chainsafe/libp2p-yamux")
const { rendezvousServer } = await load("@canvas-js/libp2p-rendezvous/server")

const server = await createLibp2p({
	addresses: { listen: [`/ip4/127.0.0.1/tcp/${await freePort()}/ws`] },
	transports: [webSockets()],
	connectionEncrypters: [noise()],
	streamMuxers: [yamux()],
	connectionMonitor: { protocolPrefix: "canvas" },
	services: { identify: identify({ protocolPrefix: "canvas" }), rendezvous: rendezvousServer() },
})
console.log(JSON.stringify({ event: "ready", addrs: server.getMultiaddrs().map(String) }))
process.stdin.on("end", () => process.exit(0)).resume()
