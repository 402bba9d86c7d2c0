// A Pico: the chip, its flash, its two lines and what is wired to it. A reset makes a new chip on the same flash.
import { readFileSync } from "node:fs";
import { Bench } from "./bench.mjs";
import { connectAdc, connectPins, connectSpi } from "./buses.mjs";
import { Chip } from "./chip.mjs";
import { connectI2c } from "./i2c.mjs";
import { Meter } from "./meter.mjs";
import { Terminal } from "./terminal.mjs";
import { connectUart } from "./uart.mjs";
import { connectUsb } from "./usb.mjs";

const LED = 25;
const WATCHDOG = 0x40058;

export class Board {
  constructor(setup) {
    this.rom = readFileSync(setup.rom);
    this.uf2 = readFileSync(setup.uf2);
    this.grounded = setup.grounded;
    this.usb = new Terminal(setup.usb);
    this.uart = new Terminal(setup.uart);
    this.earlierNs = 0;
    this.watchdogResets = 0;
    this.bench = new Bench(setup.wiring, setup.rows, () => this.nowNs);
    this.powerUp();
  }

  get nowNs() {
    return this.earlierNs + (this.chip?.clock.nanos ?? 0);
  }

  powerUp() {
    const before = this.chip;
    this.earlierNs = this.nowNs;
    const chip = (this.chip = new Chip(this.rom));
    if (before) chip.flash.set(before.flash);
    else chip.loadUf2(this.uf2);
    this.restart = this.meter = null;
    connectPins(chip, this.bench, this.grounded);
    connectSpi(chip, this.bench);
    connectAdc(chip, this.bench);
    this.pollers = [connectI2c(chip, this.bench), connectUsb(chip, this.usb), connectUart(chip, this.uart)];
    const watchdog = chip.peripherals[WATCHDOG];
    watchdog.onWatchdogTrigger = () => {
      watchdog.alarm.enable = false;
      this.restart = watchdog;
      chip.halt();
    };
  }

  run(durationNs) {
    this.usb.exchange();
    this.uart.exchange();
    for (const poll of this.pollers) poll();
    if (this.bench.has("TIMER_STALLED")) this.chip.clock.tick(durationNs);
    else this.chip.run(Math.min(durationNs, this.bench.nsUntil("TIMER_STALLED")), this.meter);
    if (this.restart) this.resetBy(this.restart);
  }

  // RAM, the reason and the scratch registers outlast a watchdog's reset.
  resetBy({ reason, scratchData }) {
    const { sram } = this.chip;
    this.watchdogResets++;
    this.powerUp();
    this.chip.sram.set(sram);
    Object.assign(this.chip.peripherals[WATCHDOG], { reason, scratchData });
  }

  hang() {
    this.chip.hang();
  }

  startMeter(options) {
    this.meter = new Meter(this.chip, options);
  }

  stopMeter() {
    const { meter } = this;
    this.meter = null;
    return meter?.finish();
  }

  state() {
    const { chip } = this;
    return {
      clock_s: this.nowNs / 1e9,
      watchdog_resets: this.watchdogResets,
      watchdog_armed: chip.peripherals[WATCHDOG].enable,
      led: chip.gpio[LED].outputEnable && chip.gpio[LED].outputValue,
      hard_fault: chip.hardFault,
    };
  }
}
