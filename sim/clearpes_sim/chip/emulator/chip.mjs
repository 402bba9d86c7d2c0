// rp2040js's RP2040, with a flash that can be written, and mends to its core and timer.
import { BasePeripheral, RP2040 } from "rp2040js";

export const FLASH = 0x10000000;
export const RAM = 0x20000000;
const ROM_BYTES = 0x4000;
const FLASH_BYTES = 2 << 20;
const [CACHE_CONTROL, TIMER] = [0x14000, 0x40054];
const ALARM_0 = 0x10;
const ALARM_3 = 0x1c;
const LONGEST_SLEEP_NS = 1e6;

// Typical for the Pico's W25Q16JV.
const SECTOR_BYTES = 4096;
const SECTOR_ERASE_NS = 45e6;
const PAGE_BYTES = 256;
const PAGE_PROGRAM_NS = 0.4e6;

export class Chip extends RP2040 {
  constructor(rom) {
    super();
    this.loadBootrom(new Uint32Array(new Uint8Array(rom).buffer));
    this.core.PC = FLASH; // the second stage of the boot
    this.hardFault = null;
    this.hanging = false;
    this.untilNs = 0;
    this.romRoutines = new Map([
      [this.findInRom("RE"), this.erase],
      [this.findInRom("RP"), this.program],
      [this.findInRom("UB"), () => this.fault("it has left for its boot loader")],
    ]);
    this.onBreak = () => this.fault("a breakpoint");
    this.logger = {
      debug() {},
      info: (_, message) => (this.core.eventRegistered ||= message === "SEV"), // rp2040js only logs a SEV
      warn: (_, message) => /invalid memory|undefined address|Instruction at/.test(message) && this.fault(message),
      error: (_, message) => this.fault(message),
    };
    this.peripherals[CACHE_CONTROL] = new BasePeripheral(this, "XIP_CTRL"); // a flush is over at once
    this.mendTimer();
    this.shortenMemoryPaths();
  }

  loadUf2(uf2) {
    for (let at = 0; at < uf2.length; at += 512) {
      const [address, size] = [uf2.readUInt32LE(at + 12), uf2.readUInt32LE(at + 16)];
      this.flash.set(uf2.subarray(at + 32, at + 32 + size), address - FLASH);
    }
  }

  run(durationNs, meter) {
    const { core, clock } = this;
    const cycleNs = 1e9 / this.clkSys;
    const registers = core.registers;
    this.untilNs = clock.nanos + durationNs;
    this.hangIfAsked();
    while (clock.nanosCounter < this.untilNs) {
      if (core.interruptsUpdated && core.checkForInterrupts()) core.waiting = false;
      if (core.waiting) {
        this.hangIfAsked(); // every slice may begin inside an interrupt, when their periods are in step
        const sleepNs = Math.min(clock.nextAlarm ? clock.nanosToNextAlarm : Infinity, LONGEST_SLEEP_NS);
        meter?.sleep(sleepNs);
        clock.tick(sleepNs);
        continue;
      }
      const pc = registers[15];
      if (pc < ROM_BYTES && this.romRoutines.has(pc)) {
        core.PC = core.LR & ~1;
        this.romRoutines.get(pc).call(this, ...registers);
        continue;
      }
      clock.tick(cycleNs * (meter ? meter.step(pc) : core.executeInstruction()));
    }
  }

  halt() {
    this.untilNs = 0;
  }

  // The main loop never runs again, and interrupts go on.
  hang() {
    this.hanging = true;
  }

  hangIfAsked() {
    if (!this.hanging || this.core.IPSR || this.core.PM) return;
    this.hanging = false;
    this.core.PC = this.bootrom[3] & ~1; // the ROM's own handler of a hard fault
  }

  fault(cause) {
    this.hardFault ??= `${cause}, at 0x${this.core.PC.toString(16)}`;
    this.core.enabledInterrupts = 0;
    this.hang();
    this.halt();
  }

  findInRom(code) {
    const wanted = code.charCodeAt(0) | (code.charCodeAt(1) << 8);
    let entry = this.readUint16(0x14);
    while (this.readUint16(entry) !== wanted) entry += 4;
    return this.readUint16(entry + 2) & ~1;
  }

  erase(offset, count) {
    this.flash.fill(0xff, offset, Math.min(offset + count, FLASH_BYTES));
    this.clock.tick((SECTOR_ERASE_NS * count) / SECTOR_BYTES);
  }

  program(offset, source, count) {
    for (let i = 0; i < count; i++) this.flash[offset + i] &= this.readUint8(source + i); // it only clears bits
    this.clock.tick((PAGE_PROGRAM_NS * count) / PAGE_BYTES);
  }

  // rp2040js counts an alarm's delay from a fraction of a microsecond, and so fires it early.
  mendTimer() {
    const timer = this.peripherals[TIMER];
    const write = timer.writeUint32.bind(timer);
    timer.writeUint32 = (offset, value) => {
      write(offset, value);
      if (offset < ALARM_0 || offset > ALARM_3) return;
      const nowUs = Math.floor(this.clock.nanos / 1000);
      const dueNs = 1000 * (nowUs + ((value - nowUs) >>> 0));
      timer.alarms[(offset - ALARM_0) / 4].clockAlarm.schedule(Math.max(0, dueNs - this.clock.nanos));
    };
  }

  // For speed alone: rp2040js looks for a peripheral first.
  shortenMemoryPaths() {
    const { core, sram, flash16 } = this;
    const [ram16, ram32] = [new Uint16Array(sram.buffer), new Uint32Array(sram.buffer)];
    const flash32 = new Uint32Array(this.flash.buffer);
    const [ramEnd, flashEnd] = [RAM + sram.length, FLASH + FLASH_BYTES];
    core.readUint16 = (at) => {
      if (at >= FLASH && at < flashEnd) return flash16[(at - FLASH) >> 1];
      return at >= RAM && at < ramEnd ? ram16[(at - RAM) >> 1] : this.readUint16(at);
    };
    core.readUint32 = (at) => {
      if (at & 3) return this.readUint32(at);
      if (at >= RAM && at < ramEnd) return ram32[(at - RAM) >> 2];
      return at >= FLASH && at < flashEnd ? flash32[(at - FLASH) >> 2] : this.readUint32(at);
    };
    core.writeUint32 = (at, value) => {
      if (at & 3) this.fault(`a write to 0x${at.toString(16)}, which is not aligned`);
      else if (at >= RAM && at < ramEnd) ram32[(at - RAM) >> 2] = value;
      else this.writeUint32(at, value);
    };
  }
}
