// Each round starts workers that fill buffers and hand them to the main thread, which outlives them
// and compresses the buffers in libuv's pool. Buffers and zlib's state come from malloc.
"use strict";
const { createHash } = require("crypto");
const { once } = require("events");
const { promisify } = require("util");
const { Worker, isMainThread, parentPort, workerData } = require("worker_threads");
const zlib = require("zlib");

function makeBuffers(seed) {
    const below = (bound) => (seed = (seed * 48271) % 2147483647) % bound;
    const kept = [];
    for (let step = 0; step < 20000; step++) {
        const bytes = new Uint8Array(100 + below(step % 100 ? 2000 : 1000000));
        bytes.fill(below(256), below(bytes.length)); // the rest must be zero
        kept[step % 200 === 0 ? below(8) : 8 + below(100)] = bytes.buffer;
    }
    return kept.filter(Boolean);
}

async function digestOfWorker(seed) {
    const [buffers] = await once(new Worker(__filename, { workerData: seed }), "message");
    const packed = await Promise.all(buffers.map((buffer) => promisify(zlib.deflate)(buffer)));
    const hash = createHash("sha256");
    packed.forEach((bytes) => hash.update(zlib.inflateSync(bytes)));
    return hash.digest("hex").slice(0, 16);
}

async function main(rounds) {
    for (let round = 0; round < rounds; round++)
        console.log(...(await Promise.all([1, 2, 3, 4].map((n) => digestOfWorker(4 * round + n)))));
}

if (isMainThread) {
    main(Number(process.argv[2]));
} else {
    const buffers = makeBuffers(workerData);
    parentPort.postMessage(buffers, buffers);
}
