// @ts-check
// Logs an action through a node's wallet gateway, and reads it back.
//
//   npm install ethers
//   node wallet.mjs http://127.0.0.1:8000/gateway TOPIC
//
// In a page, the signer is `await new BrowserProvider(window.ethereum).getSigner()`.
import { Signature, TypedDataEncoder, Wallet } from "ethers"

const [url, topic] = process.argv.slice(2)
const signer = Wallet.createRandom()

/**
 * @param {string} type the operation, such as GET_ENTRY
 * @param {string} struct its EIP-712 struct, such as GetEntry
 * @param {Record<string, string>} fields the struct's members after requestId, in order; these are all strings
 * @returns {Promise<Record<string, any>>} the reply's payload
 */
async function request(type, struct, fields) {
	const payload = { requestId: crypto.randomUUID(), ...fields }
	const message = { type, callerAddress: signer.address, deadline: Math.floor(Date.now() / 1000) + 120, payload }
	const domain = { name: `canvasd:${topic}`, version: "1" }
	const types = {
		GatewayMessage: [
			{ name: "type", type: "string" },
			{ name: "callerAddress", type: "address" },
			{ name: "deadline", type: "uint256" },
			{ name: "payload", type: struct },
		],
		[struct]: Object.keys(payload).map((name) => ({ name, type: "string" })),
	}
	const { v, r, s } = Signature.from(await signer.signTypedData(domain, types, message))
	const signature = { hash: TypedDataEncoder.hash(domain, types, message), v, r, s }
	const response = await fetch(url, { method: "POST", body: JSON.stringify({ ...message, signature }) })
	const reply = await response.json()
	if (reply.type === "ERROR") throw new Error(`${reply.payload.errorCode}: ${reply.payload.message}`)
	return reply.payload
}

const { entryId } = await request("APPEND_ACTION", "AppendAction", { name: "say", args: JSON.stringify(["héllo"]) })
const { clock } = await request("GET_ENTRY", "GetEntry", { entryId })
console.log(JSON.stringify({ caller: signer.address, entryId, clock }))
