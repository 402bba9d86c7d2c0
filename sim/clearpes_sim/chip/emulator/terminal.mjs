// The board's end of a pseudo-terminal, which never blocks.
import { readSync, writeSync } from "node:fs";

const READ_AHEAD_BYTES = 512;

function ifReady(operation) {
  try {
    return operation();
  } catch (error) {
    if (error.code === "EAGAIN") return 0;
    throw error;
  }
}

export class Terminal {
  constructor(descriptor) {
    this.descriptor = descriptor;
    this.buffer = Buffer.alloc(READ_AHEAD_BYTES);
    this.received = [];
    this.unsent = [];
    this.blocked = false; // the host has stopped reading, and its buffer is full
  }

  exchange() {
    const { descriptor, buffer, received, unsent } = this;
    if (received.length < READ_AHEAD_BYTES) {
      received.push(...buffer.subarray(0, ifReady(() => readSync(descriptor, buffer))));
    }
    if (unsent.length) unsent.splice(0, ifReady(() => writeSync(descriptor, Buffer.from(unsent))));
    this.blocked = unsent.length > 0;
  }
}
