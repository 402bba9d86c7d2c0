// Runs a board, never faster than real time. Each line of standard input is a request in JSON, and gets one answer.
// It ends when standard input does, and so never outlives its parent.
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setFlagsFromString } from "node:v8";
import { Board } from "./board.mjs";

const SLICE_NS = 2e6;

// rp2040js decodes in one long function. Letting V8 inline all that it calls makes it half as fast again.
setFlagsFromString("--max-inlined-bytecode-size=1000 --max-inlined-bytecode-size-cumulative=30000");
setFlagsFromString("--max-inlined-bytecode-size-absolute=60000 --min-inlining-frequency=0.001");

const setup = JSON.parse(readFileSync(process.argv[2], "utf8"));
const board = new Board(setup);

const requests = {
  state: () => board.state(),
  feed: ({ rows }) => board.bench.feed(rows),
  hang: () => board.hang(),
  powerCycle: () => board.powerUp(),
  startMeter: (options) => board.startMeter(options),
  stopMeter: () => board.stopMeter(),
};

createInterface({ input: process.stdin })
  .on("line", (line) => {
    const { request, ...options } = JSON.parse(line);
    console.log(JSON.stringify(requests[request](options) ?? {}));
  })
  .on("close", () => process.exit(0));

let dueMs = performance.now();
function turn() {
  const nowMs = performance.now();
  dueMs = Math.max(dueMs, nowMs - 10) + SLICE_NS / 1e6; // time that was lost is not made up
  board.run(SLICE_NS);
  const aheadMs = dueMs - performance.now();
  if (aheadMs >= 1) setTimeout(turn, aheadMs);
  else setImmediate(turn);
}
turn();
