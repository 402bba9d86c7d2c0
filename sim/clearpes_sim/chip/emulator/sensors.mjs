// Sensors and converters, a byte at a time. `begin` is their address on I2C, or their select on SPI.

const [FRESH, STALE, FAULTY] = [0, 2, 3];

export class Honeywell {
  static CYCLE_NS = 460e3;
  fastestSpiHz = 800e3;

  constructor(bench, place) {
    Object.assign(this, { bench, place, counts: 0, fetchedNs: -Infinity, bytes: [] });
  }

  begin() {
    const { bench } = this;
    const converted = !bench.has("FROZEN") && bench.nowNs() - this.fetchedNs >= Honeywell.CYCLE_NS;
    const status = bench.has("BROWNED_OUT") ? FAULTY : converted ? FRESH : STALE;
    if (status === FRESH) [this.counts, this.fetchedNs] = [bench.level(this.place) >> 1, bench.nowNs()];
    this.bytes = [(status << 6) | (this.counts >> 8), this.counts & 0xff];
  }

  write() {}

  read() {
    return this.bytes.shift() ?? 0xff;
  }

  exchange() {
    return this.read();
  }
}

const RATES_HZ = [8, 16, 32, 64, 128, 250, 475, 860];
const RANGES_MV = [6144, 4096, 2048, 1024, 512, 256, 256, 256];
const AT_POWER_UP = 0x8583;
const [IDLE, SINGLE_SHOT] = [0x8000, 0x100];
const CONFIGURATION = 1;

// Its clock is as slow as the datasheet allows.
export class Ads1115 {
  constructor(bench) {
    Object.assign(this, { bench, inputs: [], bytes: [], pointer: 0, result: 0, converting: 0, doneNs: 0 });
    this.configuration = AT_POWER_UP;
  }

  begin(reading) {
    const { bench } = this;
    if (bench.has("BROWNED_OUT")) {
      Object.assign(this, { configuration: AT_POWER_UP, pointer: 0, result: 0, converting: 0 });
    } else if (!bench.has("FROZEN") && bench.nowNs() >= this.doneNs) {
      this.result = this.converting;
      if (this.configuration & SINGLE_SHOT) this.configuration |= IDLE;
      else this.convert();
    }
    const word = this.pointer === CONFIGURATION ? this.configuration : this.result;
    this.bytes = reading ? [word >> 8, word & 0xff] : [];
  }

  write(byte) {
    const { bytes } = this;
    if (bytes.push(byte) === 1) this.pointer = byte & 3;
    if (bytes.length !== 3 || this.pointer !== CONFIGURATION || this.bench.has("BROWNED_OUT")) return;
    const [word, idle] = [(bytes[1] << 8) | bytes[2], this.configuration & IDLE];
    this.configuration = (word & ~IDLE) | idle;
    if (idle && (word & IDLE || !(word & SINGLE_SHOT))) this.convert();
  }

  read() {
    return this.bytes.shift() ?? 0xff;
  }

  convert() {
    const word = (this.configuration &= ~IDLE);
    const level = this.bench.level(this.inputs[((word >> 12) & 7) - 4]);
    this.converting = Math.min(Math.floor((level * 3300) / RANGES_MV[(word >> 9) & 7]), 32767);
    this.doneNs = this.bench.nowNs() + 1.1e9 / RATES_HZ[(word >> 5) & 7];
  }
}

export class Mcp3x08 {
  fastestSpiHz = 1e6; // the MCP3208's, at 2.7 V

  constructor(bench, bits) {
    Object.assign(this, { bench, bits, inputs: [] });
    this.begin();
  }

  begin() {
    this.clock = this.command = this.result = 0;
  }

  // Clock by clock: a start bit, four of command, one to sample, a null, the result, and its mirror.
  exchange(sent, floating) {
    let answer = 0;
    for (let mask = 0x80; mask; mask >>= 1) {
      const bit = sent & mask ? 1 : 0;
      const clock = this.clock || bit ? ++this.clock : 0;
      if (clock >= 2 && clock <= 5) this.command = (this.command << 1) | bit;
      if (clock === 6) this.result = this.bench.level(this.inputs[this.command - 8]) >> (15 - this.bits);
      if (clock <= 6) answer |= floating & mask;
      else if (clock > 7 && (this.result >> Math.abs(this.bits + 7 - clock)) & 1) answer |= mask;
    }
    return answer;
  }
}
