// The rows that the board sent, by index, read back with their delays taken out, and what the analysis made of them.

const FIELDS = 8;
const [RAW, PAW, FLOW, LIVE, LIVE_FLAGS, PES, , FLAGS] = Array(FIELDS).keys();
const MISSING = -32768;
const KEPT_S = 64;

export const Flag = { WARMING_UP: 1, NO_HEART: 2, SPASM: 8, SATURATED: 16, FLAT: 32 };

export class Tape {
  constructor(board) {
    this.board = board;
    this.size = KEPT_S * board.rate_hz;
    this.rows = new Int16Array(this.size * FIELDS).fill(MISSING);
    this.next = 0;
    this.findings = null;
  }

  add(first, values) {
    if (first > this.next) this.rows.fill(MISSING); // the page fell further behind than the server keeps
    for (let i = 0; i < values.length; i++) this.rows[(first * FIELDS + i) % this.rows.length] = values[i];
    this.next = first + values.length / FIELDS;
  }

  copy() {
    return Object.assign(new Tape(this.board), { rows: this.rows.slice(), next: this.next, findings: this.findings });
  }

  count(row, field) {
    if (row < 0 || row >= this.next || row < this.next - this.size) return NaN;
    const count = this.rows[(row % this.size) * FIELDS + field];
    return count === MISSING ? NaN : count;
  }

  // Each of these takes the index of the moment that the value describes.
  raw(n) { return this.count(n, RAW) / this.board.counts_per_cmh2o; }
  paw(n) { return this.count(n, PAW) / this.board.counts_per_cmh2o; }
  flow(n) { return this.count(n, FLOW) / this.board.counts_per_l_s; }
  live(n) { return this.count(n + this.board.live_delay_samples, LIVE) / this.board.counts_per_cmh2o; }
  pes(n) { return this.count(n + this.board.pes_delay_samples, PES) / this.board.counts_per_cmh2o; }

  pmus(n) {
    if (!this.findings) return NaN;
    const { start_s, rate_hz, cmh2o } = this.findings.pmus;
    const place = (n / this.board.rate_hz - start_s) * rate_hz;
    const [before, after] = [cmh2o[Math.floor(place)] ?? NaN, cmh2o[Math.ceil(place)] ?? NaN];
    return before + (place % 1) * (after - before);
  }

  // The board takes a hold for a spasm, so only the analysis may name one.
  flags(n) {
    const s = n / this.board.rate_hz;
    let flags = this.boardFlags(n) & ~Flag.SPASM;
    for (const [from, to, bit] of this.findings?.flags ?? []) if (from <= s && s < to) flags |= bit;
    return flags;
  }

  // As `flags`, with the board's word on spasms where the analysis has none yet.
  suspicions(n) {
    return n < this.findings?.flagged_s * this.board.rate_hz ? this.flags(n) : this.flags(n) | this.boardFlags(n);
  }

  boardFlags(n) {
    const settled = n + this.board.pes_delay_samples < this.next;
    const { pes_delay_samples, live_delay_samples } = this.board;
    return (settled ? this.count(n + pes_delay_samples, FLAGS) : this.count(n + live_delay_samples, LIVE_FLAGS)) | 0;
  }
}
