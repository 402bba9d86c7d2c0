// How busy the core is. All time outside WFE and WFI counts, so waits for a bus do.
import { FLASH, RAM } from "./chip.mjs";
import { Profile } from "./profile.mjs";

const BIN_NS = 250e3;
const TIMER_EXCEPTIONS = [16, 19];

// The 16 KiB cache in front of the flash: two ways, and lines of 8 bytes.
const SETS = 1024;
const MISS_CYCLES = 56; // 28 clocks of a quad read of one line, at half the core's clock

export class Meter {
  constructor(chip, { symbols, flashCache }) {
    Object.assign(this, { chip, core: chip.core, beganNs: chip.clock.nanos, asleepNs: [] });
    this.timerCycles = this.missCycles = 0;
    this.lowestStack = Infinity;
    this.profile = symbols ? new Profile(chip, symbols) : null;
    this.reads = {};
    if (flashCache) this.modelFlashCache();
  }

  step(pc) {
    const { core, profile } = this;
    profile?.follow(pc);
    const cycles = core.executeInstruction() + this.missCycles;
    this.missCycles = 0;
    if (core.IPSR >= TIMER_EXCEPTIONS[0] && core.IPSR <= TIMER_EXCEPTIONS[1]) this.timerCycles += cycles;
    if (core.registers[13] < this.lowestStack) this.lowestStack = core.registers[13];
    profile?.charge(cycles);
    return cycles;
  }

  sleep(durationNs) {
    const fromNs = this.chip.clock.nanos - this.beganNs;
    const untilNs = fromNs + durationNs;
    for (let bin = Math.floor(fromNs / BIN_NS); bin * BIN_NS < untilNs; bin++) {
      const overlapNs = Math.min(untilNs, (bin + 1) * BIN_NS) - Math.max(fromNs, bin * BIN_NS);
      this.asleepNs[bin] = (this.asleepNs[bin] ?? 0) + overlapNs;
    }
  }

  modelFlashCache() {
    const [newer, older] = [new Int32Array(SETS), new Int32Array(SETS)];
    for (const name of ["readUint8", "readUint16", "readUint32"]) {
      const read = (this.reads[name] = this.core[name].bind(this.core));
      this.core[name] = (at) => {
        const [line, set] = [at >> 3, (at >> 3) % SETS];
        if (at >= FLASH && at < RAM && newer[set] !== line) {
          if (older[set] !== line) this.missCycles += MISS_CYCLES;
          [older[set], newer[set]] = [newer[set], line];
        }
        return read(at);
      };
    }
  }

  finish() {
    const { chip } = this;
    Object.assign(this.core, this.reads);
    const length = Math.floor((chip.clock.nanos - this.beganNs) / BIN_NS);
    return {
      bin_s: BIN_NS / 1e9,
      clock_hz: chip.clkSys,
      busy: Array.from({ length }, (_, bin) => 1 - (this.asleepNs[bin] ?? 0) / BIN_NS),
      timer_cycles: this.timerCycles,
      stack_bytes: RAM + chip.sram.length - this.lowestStack,
      functions: this.profile?.finish() ?? [],
    };
  }
}
