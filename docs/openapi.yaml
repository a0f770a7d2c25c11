openapi: 3.1.0
info:
  title: canvasd
  version: "1"
  description: >-
    The API port of a node. No route needs a login, and none controls the node. A failure is its cause as plain text,
    but at the gateway. The routes under /api/amp and the gateway are there only if the main topic is a federation's.
    Any route can give 500 if the node has failed, or 503 while it stops.
servers:
  - url: http://127.0.0.1:8000

paths:
  /api/status:
    get: &status
      summary: A topic's state
      responses:
        "200":
          description: Its entries, heads, next clock, Merkle root and peers
          content:
            application/json: {schema: {$ref: "#/components/schemas/Status"}}
  /api/clock:
    get: &clock
      summary: What the next entry would have
      responses:
        "200":
          description: Its clock and parents
          content:
            application/json: {schema: {type: object, properties: {clock: {type: integer}, parents: {type: array, items: {$ref: "#/components/schemas/ID"}}}}}
  /api/messages:
    get: &list
      summary: A page of entries
      parameters:
        - $ref: "#/components/parameters/gt"
        - $ref: "#/components/parameters/gte"
        - $ref: "#/components/parameters/lt"
        - $ref: "#/components/parameters/lte"
        - $ref: "#/components/parameters/order"
        - $ref: "#/components/parameters/pageLimit"
      responses:
        "200":
          description: Records in ID order
          content:
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Record"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
    post: &insert
      summary: Store an entry that was signed elsewhere
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Signed"}}
          application/cbor: {schema: {$ref: "#/components/schemas/Signed"}}
      responses:
        "201":
          description: It is stored, or was already. Location names it
        "400": {$ref: "#/components/responses/BadRequest"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/WrongType"}
        "507": {$ref: "#/components/responses/DiskFull"}
  /api/messages/count:
    get: &count
      summary: The size of a range
      parameters:
        - $ref: "#/components/parameters/gt"
        - $ref: "#/components/parameters/gte"
        - $ref: "#/components/parameters/lt"
        - $ref: "#/components/parameters/lte"
      responses:
        "200":
          description: The number of entries
          content:
            application/json: {schema: {type: object, properties: {count: {type: integer}}}}
        "400": {$ref: "#/components/responses/BadRequest"}
  /api/messages/{id}:
    get: &message
      summary: One entry
      parameters:
        - $ref: "#/components/parameters/entry"
      responses:
        "200":
          description: Its record
          content:
            application/json: {schema: {$ref: "#/components/schemas/Record"}}
        "404": {$ref: "#/components/responses/NotFound"}
  /api/ancestors/{id}:
    get: &ancestors
      summary: An entry's nearest ancestors at 1, 2, 4 and so on clocks back
      parameters:
        - $ref: "#/components/parameters/entry"
      responses:
        "200":
          description: The oldest first
          content:
            application/json: {schema: {type: array, items: {type: object, properties: {clock: {type: integer}, links: {type: array, items: {$ref: "#/components/schemas/ID"}}}}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
  /api/connections:
    get: &connections
      summary: A topic's peers
      responses:
        "200":
          description: Peer IDs, and URLs in browser mode
          content:
            application/json: {schema: {type: array, items: {type: object, properties: {peer: {type: string}}}}}

  /topics:
    get:
      summary: Every topic's state
      responses:
        "200":
          description: In order of name
          content:
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Status"}}}
  /topics/{topic}/api/status:
    parameters: &topic [{$ref: "#/components/parameters/topic"}]
    get: *status
  /topics/{topic}/api/clock:
    parameters: *topic
    get: *clock
  /topics/{topic}/api/messages:
    parameters: *topic
    get: *list
    post: *insert
  /topics/{topic}/api/messages/count:
    parameters: *topic
    get: *count
  /topics/{topic}/api/messages/{id}:
    parameters: *topic
    get: *message
  /topics/{topic}/api/ancestors/{id}:
    parameters: *topic
    get: *ancestors
  /topics/{topic}/api/connections:
    parameters: *topic
    get: *connections

  /api/amp/matches/{id}:
    get:
      summary: All that the log says about a match
      parameters:
        - $ref: "#/components/parameters/match"
      responses:
        "200":
          description: The match
          content:
            application/json: {schema: {$ref: "#/components/schemas/Match"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
  /api/amp/matches/{id}/attestation:
    get:
      summary: A match's result, in the form that Accept prefers
      parameters:
        - $ref: "#/components/parameters/match"
      responses:
        "200":
          description: The attestation
          content:
            application/json: {schema: {$ref: "#/components/schemas/Attestation"}}
            application/x-capnp: {}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
  /api/amp/matches/{id}/attestation.json:
    get:
      summary: A match's result as JSON
      parameters:
        - $ref: "#/components/parameters/match"
      responses:
        "200":
          description: The attestation
          content:
            application/json: {schema: {$ref: "#/components/schemas/Attestation"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
  /api/amp/matches/{id}/attestation.capnp:
    get:
      summary: A match's result as a Cap'n Proto message
      parameters:
        - $ref: "#/components/parameters/match"
      responses:
        "200":
          description: The attestation
          content:
            application/x-capnp: {}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
  /api/amp/matches/{id}/transcripts:
    get:
      summary: A match's longest transcripts
      parameters:
        - $ref: "#/components/parameters/match"
        - $ref: "#/components/parameters/known"
      responses:
        "200":
          description: The longest first, with how many there are and whether the match is over
          content:
            application/json: {schema: {type: object}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooMany"}
  /api/amp/matches/{id}/keys/{address}/{key}:
    get:
      summary: Whether a session key may seal for a player
      parameters:
        - $ref: "#/components/parameters/match"
        - $ref: "#/components/parameters/address"
        - $ref: "#/components/parameters/key"
      responses:
        "200":
          description: The entry that authorised it
          content:
            application/json: {schema: {type: object, properties: {entry: {$ref: "#/components/schemas/ID"}}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
        "429": {$ref: "#/components/responses/TooMany"}
  /api/amp/matches/{id}/evidence:
    get:
      summary: A file that proves a match offline
      parameters:
        - $ref: "#/components/parameters/match"
      responses:
        "200":
          description: What `canvasd match check` reads
          content:
            application/json: {schema: {type: object}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
        "422": {$ref: "#/components/responses/Unprocessable"}
        "429": {$ref: "#/components/responses/TooMany"}
  /api/amp/games:
    get:
      summary: Every game's latest terms
      responses:
        "200":
          description: The default first, then by ID
          content:
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Game"}}}
  /api/amp/games/{id}:
    get:
      summary: The terms of a game's next match
      parameters:
        - $ref: "#/components/parameters/game"
      responses:
        "200":
          description: Its own, or else the default
          content:
            application/json: {schema: {$ref: "#/components/schemas/Game"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
  /api/amp/players/{address}:
    get:
      summary: A player's rating and record
      parameters:
        - $ref: "#/components/parameters/address"
      responses:
        "200":
          description: The player
          content:
            application/json: {schema: {$ref: "#/components/schemas/Player"}}
        "400": {$ref: "#/components/responses/BadRequest"}
  /api/amp/players/{address}/matches:
    get:
      summary: A player's matches, the newest first
      parameters:
        - $ref: "#/components/parameters/address"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/after"
      responses:
        "200":
          description: A page
          content:
            application/json: {schema: {$ref: "#/components/schemas/History"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
  /api/amp/leaderboard:
    get:
      summary: The best players
      parameters:
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: The best first
          content:
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Player"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
  /api/amp/faults:
    get:
      summary: The keys that have been proved dishonest
      responses:
        "200":
          description: Each proof
          content:
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Fault"}}}
        "429": {$ref: "#/components/responses/TooMany"}
  /api/amp/transcripts:
    post:
      summary: Offer a sealed transcript
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Transcript"}}
      responses:
        "204":
          description: It is on the log, or adds nothing to it
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "421": {$ref: "#/components/responses/Follower"}
        "429": {$ref: "#/components/responses/TooMany"}
  /api/amp/rulings:
    post:
      summary: Offer an arbiter's ruling
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Ruling"}}
      responses:
        "204":
          description: It is on the log, or adds nothing to it
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "421": {$ref: "#/components/responses/Follower"}
        "429": {$ref: "#/components/responses/TooMany"}
  /api/amp/challenges:
    post:
      summary: Offer a fraud proof
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Challenge"}}
      responses:
        "204":
          description: It is on the log, or adds nothing to it
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "421": {$ref: "#/components/responses/Follower"}
        "429": {$ref: "#/components/responses/TooMany"}

  /gateway:
    post:
      summary: A wallet's signed request. A WebSocket here takes the same
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Envelope"}}
      responses:
        "200":
          description: The reply
          content:
            application/json: {schema: {$ref: "#/components/schemas/Reply"}}
        "401": {$ref: "#/components/responses/GatewayError"}
        "404": {$ref: "#/components/responses/GatewayError"}
        "422": {$ref: "#/components/responses/GatewayError"}
        "429": {$ref: "#/components/responses/GatewayError"}
        "403": {$ref: "#/components/responses/NeedsTLS"}
  /:
    get:
      summary: The explorer. A WebSocket here is Canvas's browser mode
      responses:
        "200":
          description: The page
          content:
            text/html: {}
  /healthz:
    get:
      summary: Whether the node is healthy
      responses:
        "200":
          description: It is
          content:
            text/plain: {}
        "503": {$ref: "#/components/responses/Unavailable"}
  /readyz:
    get:
      summary: Whether the node is ready for players
      responses:
        "200":
          description: It is
          content:
            text/plain: {}
        "503": {$ref: "#/components/responses/Unavailable"}
  /metrics:
    get:
      summary: Prometheus metrics, unless they have a port of their own
      responses:
        "200":
          description: The metrics
          content:
            text/plain: {}

components:
  responses:
    BadRequest: {description: "The request is malformed, or what it offers breaks a rule, which the text names", content: {text/plain: {}}}
    NotFound: {description: "This node does not have it", content: {text/plain: {}}}
    Conflict: {description: "The match is over", content: {text/plain: {}}}
    TooLarge: {description: "The body is over the limit", content: {text/plain: {}}}
    TooSlow: {description: "The body took over a minute", content: {text/plain: {}}}
    DiskFull: {description: "The disk is nearly full, so nothing can be written until there is room", content: {text/plain: {}}}
    WrongType: {description: "The body has another media type", content: {text/plain: {}}}
    Follower: {description: "This node only follows the log, so ask a verifier", content: {text/plain: {}}}
    Unprocessable: {description: "The answer would be over the limit", content: {text/plain: {}}}
    TooMany: {description: "The client is over its rate", content: {text/plain: {}}}
    Unavailable: {description: "It is not, and the text says why", content: {text/plain: {}}}
    NeedsTLS: {description: "Beyond loopback the gateway needs TLS", content: {text/plain: {}}}
    GatewayError:
      description: A reply of the type ERROR, with errorCode, errorCategory and message
      content: {application/json: {schema: {$ref: "#/components/schemas/Reply"}}}

  parameters:
    topic: {name: topic, in: path, required: true, schema: {type: string}}
    entry: {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/ID"}}
    match: {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/MatchID"}}
    game: {name: id, in: path, required: true, schema: {type: integer, minimum: 0}}
    address: {name: address, in: path, required: true, schema: {$ref: "#/components/schemas/Address"}}
    key: {name: key, in: path, required: true, description: A did:key, schema: {type: string, maxLength: 128}}
    gt: {name: gt, in: query, schema: {$ref: "#/components/schemas/ID"}}
    gte: {name: gte, in: query, schema: {$ref: "#/components/schemas/ID"}}
    lt: {name: lt, in: query, schema: {$ref: "#/components/schemas/ID"}}
    lte: {name: lte, in: query, schema: {$ref: "#/components/schemas/ID"}}
    order: {name: order, in: query, schema: {enum: [asc, desc], default: asc}}
    pageLimit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 64, default: 64}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 50}}
    after: {name: after, in: query, description: The next of the page before, schema: {$ref: "#/components/schemas/MatchID"}}
    known: {name: known, in: query, description: Wait up to 25 s for another number of transcripts, schema: {type: integer, minimum: 0}}

  schemas:
    ID: {type: string, pattern: "^[0-9a-v]{32}$"}
    Address: {type: string, pattern: "^0x[0-9a-fA-F]{40}$"}
    Hex: {type: string, pattern: "^0x([0-9a-fA-F]{2})*$"}
    MatchID: {type: string, description: A decimal number or a UUID}
    Outcome: {enum: [1, 2, 3, 4], description: "A wins, B wins, a draw, cancelled"}
    Status:
      type: object
      properties:
        topic: {type: string}
        entries: {type: integer}
        heads: {type: array, items: {$ref: "#/components/schemas/ID"}}
        clock: {type: integer}
        root: {type: string}
        peers: {type: integer}
        stuck: {type: object, properties: {peer: {type: string}, entry: {$ref: "#/components/schemas/ID"}, rule: {type: string}, reason: {type: string}}}
        faults: {type: array, items: {$ref: "#/components/schemas/Fault"}, description: Only at /api/status}
    Signed:
      type: object
      description: In dag-json or dag-cbor
      properties:
        signature: {type: object, properties: {codec: {type: string}, publicKey: {type: string}, signature: {}}}
        message: {type: object, properties: {topic: {type: string}, clock: {type: integer}, parents: {type: array, items: {$ref: "#/components/schemas/ID"}}, payload: {}}}
    Record:
      allOf: [{$ref: "#/components/schemas/Signed"}, {type: object, properties: {id: {$ref: "#/components/schemas/ID"}}}]
    Logged:
      type: object
      description: What an entry says, with who wrote it and when, in milliseconds
      properties:
        entry: {$ref: "#/components/schemas/ID"}
        author: {$ref: "#/components/schemas/Address"}
        time: {type: integer}
        value: {}
    Terms:
      type: object
      properties:
        id: {type: integer}
        fallback: {type: boolean}
        retired: {type: boolean}
        mode: {enum: [ASYNC_VERIFIER, RT_HASH_AGREE]}
        arbiter: {$ref: "#/components/schemas/Address"}
        timeoutMs: {type: integer}
        windowMs: {type: integer}
        staked: {type: boolean}
        marginMs: {type: integer}
        firstClaimWins: {type: boolean}
        uuids: {type: boolean}
        rulesets: {type: array, items: {type: object, properties: {id: {type: string}, skillWindow: {type: integer}, widening: {type: integer}, regional: {type: boolean}, regions: {type: array, items: {type: string}}}}}
        referee: {type: string}
        config: {$ref: "#/components/schemas/Hex"}
    Game:
      allOf: [{$ref: "#/components/schemas/Logged"}, {type: object, properties: {value: {$ref: "#/components/schemas/Terms"}}}]
    Match:
      type: object
      properties:
        matchId: {$ref: "#/components/schemas/MatchID"}
        opening: {$ref: "#/components/schemas/Logged"}
        game: {$ref: "#/components/schemas/Terms"}
        arbiter: {$ref: "#/components/schemas/Address"}
        void: {type: boolean}
        outdated: {type: boolean}
        claims: {type: array, items: {$ref: "#/components/schemas/Logged"}}
        transcripts: {type: array, items: {$ref: "#/components/schemas/Logged"}}
        rulings: {type: array, items: {$ref: "#/components/schemas/Logged"}}
        votes: {type: array, items: {$ref: "#/components/schemas/Logged"}}
        results: {type: array, items: {$ref: "#/components/schemas/Logged"}}
        settlements: {type: array, items: {$ref: "#/components/schemas/Logged"}}
        faults: {type: array, items: {$ref: "#/components/schemas/Fault"}}
        attestation: {oneOf: [{$ref: "#/components/schemas/Attestation"}, {type: "null"}]}
    Attestation:
      type: object
      description: Trust it only if its standing is final
      properties:
        matchId: {$ref: "#/components/schemas/MatchID"}
        outcome: {$ref: "#/components/schemas/Outcome"}
        winner: {oneOf: [{$ref: "#/components/schemas/Address"}, {type: "null"}]}
        draw: {type: boolean}
        playerA: {$ref: "#/components/schemas/Address"}
        playerB: {$ref: "#/components/schemas/Address"}
        payouts: {type: object, properties: {playerA: {type: string}, playerB: {type: string}, fee: {type: string}}}
        transcriptHash: {$ref: "#/components/schemas/Hex"}
        signature: {$ref: "#/components/schemas/Hex"}
        verifier: {$ref: "#/components/schemas/Address"}
        domain: {type: object, properties: {chain: {type: integer}, contract: {$ref: "#/components/schemas/Address"}}}
        resultId: {$ref: "#/components/schemas/ID"}
        basis: {type: string}
        standing: {enum: [final, void, contested, challenged, refuted]}
    Player:
      type: object
      properties:
        address: {$ref: "#/components/schemas/Address"}
        rating: {type: number}
        deviation: {type: number}
        volatility: {type: number}
        wins: {type: integer}
        losses: {type: integer}
        draws: {type: integer}
    Summary:
      type: object
      properties:
        matchId: {$ref: "#/components/schemas/MatchID"}
        gameId: {type: integer}
        playerA: {$ref: "#/components/schemas/Address"}
        playerB: {$ref: "#/components/schemas/Address"}
        opened: {type: integer}
        attestation: {oneOf: [{$ref: "#/components/schemas/Attestation"}, {type: "null"}]}
    History:
      type: object
      properties:
        matches: {type: array, items: {$ref: "#/components/schemas/Summary"}}
        next: {$ref: "#/components/schemas/MatchID"}
    Fault:
      type: object
      properties:
        key: {type: string}
        offence: {enum: [false-receipt, equivocation, contradiction]}
        matchId: {$ref: "#/components/schemas/MatchID"}
        receipt: {$ref: "#/components/schemas/ID"}
    Transcript:
      type: object
      properties:
        matchId: {$ref: "#/components/schemas/MatchID"}
        frames: {type: array, items: {type: object, properties: {seat: {enum: [1, 2]}, bytes: {$ref: "#/components/schemas/Hex"}}}}
        seals: {type: array, items: {type: object, properties: {seat: {enum: [1, 2]}, player: {$ref: "#/components/schemas/Address"}, frames: {type: integer}, key: {type: string}, signature: {$ref: "#/components/schemas/Hex"}}}}
    Ruling:
      type: object
      properties:
        matchId: {$ref: "#/components/schemas/MatchID"}
        outcome: {$ref: "#/components/schemas/Outcome"}
        signature: {$ref: "#/components/schemas/Hex"}
    Statement:
      type: object
      properties:
        matchId: {$ref: "#/components/schemas/MatchID"}
        outcome: {$ref: "#/components/schemas/Outcome"}
        transcriptHash: {$ref: "#/components/schemas/Hex"}
        domain: {type: object, properties: {chain: {type: integer}, contract: {$ref: "#/components/schemas/Address"}}}
        signature: {$ref: "#/components/schemas/Hex"}
    Challenge:
      type: object
      description: It has a receipt, or else a match
      properties:
        receipt: {$ref: "#/components/schemas/ID"}
        matchId: {$ref: "#/components/schemas/MatchID"}
        signed: {type: array, items: {$ref: "#/components/schemas/Statement"}}
    Envelope:
      type: object
      description: See gateway.md
      properties:
        type: {type: string}
        callerAddress: {$ref: "#/components/schemas/Address"}
        deadline: {type: integer}
        payload: {type: object}
        signature: {type: object, properties: {hash: {$ref: "#/components/schemas/Hex"}, v: {type: integer}, r: {$ref: "#/components/schemas/Hex"}, s: {$ref: "#/components/schemas/Hex"}}}
    Reply:
      type: object
      properties:
        type: {type: string}
        payload: {type: object}
