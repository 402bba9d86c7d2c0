// What is outside the chip: the sensors, the signals that they measure, and the faults that befall them.
import { Ads1115, Honeywell, Mcp3x08 } from "./sensors.mjs";

export const [SDA, SCL] = [4, 5];
const ROW_NS = 5e6;
const FAULT_COLUMN = 3;
const CLOCKS_TO_FREE_SDA = 9;

export class Bench {
  // `wiring` has a kind and a channel for each of Pes, Paw and flow.
  constructor(wiring, rows, nowNs) {
    this.nowNs = nowNs;
    this.clocksOwed = 0;
    [this.i2c, this.spi, this.adc] = [new Map(), new Map(), new Map()];
    const shared = (bus, key, make) => bus.get(key) ?? bus.set(key, make()).get(key);
    wiring.forEach(([kind, channel], place) => {
      if (kind === "adc") this.adc.set(channel, place);
      if (kind === "honeywell-i2c") this.i2c.set(0x28 + 0x10 * channel, new Honeywell(this, place));
      if (kind === "honeywell-spi") this.spi.set(channel, new Honeywell(this, place));
      if (kind === "ads1115") shared(this.i2c, 0x48 + (channel >> 2), () => new Ads1115(this)).inputs[channel & 3] = place;
      if (kind.startsWith("mcp")) {
        shared(this.spi, 0, () => new Mcp3x08(this, kind === "mcp3008" ? 10 : 12)).inputs[channel] = place;
      }
    });
    this.feed(rows);
  }

  // From now on, loop over these rows of three levels and a fault's name.
  feed(rows) {
    this.rows = rows;
    this.fedAtNs = this.nowNs();
  }

  get position() {
    return ((this.nowNs() - this.fedAtNs) / ROW_NS) % this.rows.length;
  }

  has(fault) {
    return this.rows[Math.floor(this.position)][FAULT_COLUMN] === fault;
  }

  // How long until the next row begins, if it has this fault.
  nsUntil(fault) {
    const { rows, position } = this;
    const next = Math.floor(position) + 1;
    return rows[next % rows.length][FAULT_COLUMN] === fault ? Math.ceil((next - position) * ROW_NS) + 1 : Infinity;
  }

  // A share of the supply, from 0 to 32767. It runs straight from row to row, but steps where a fault does.
  level(place) {
    if (place === undefined) return 0;
    const { rows, position } = this;
    const [row, next] = [rows[Math.floor(position)], rows[Math.ceil(position) % rows.length]];
    const share = row[FAULT_COLUMN] === next[FAULT_COLUMN] ? position % 1 : 0;
    return Math.round(row[place] + share * (next[place] - row[place]));
  }

  holdsLow(pin) {
    if (this.has("JAMMED")) this.clocksOwed = CLOCKS_TO_FREE_SDA;
    return pin === SDA ? this.clocksOwed > 0 : pin === SCL && this.has("CLOCK_HELD");
  }

  clockPulse() {
    this.clocksOwed = Math.max(0, this.clocksOwed - 1);
  }
}
