# shellcheck shell=bash
# work: workers, zlib and a subprocess
# programs: node
# packages: nodejs

node - <<'EOF'
const { Worker } = require("worker_threads");
const work = `require("worker_threads").parentPort.postMessage(require("zlib")
    .gzipSync(JSON.stringify(Array.from({ length: 1e5 }, (_, i) => ({ i })))).length)`;
for (let i = 0; i < 3; i++) new Worker(work, { eval: true }).on("message", console.log);
console.log(require("child_process").execSync("seq 5").toString());
EOF
