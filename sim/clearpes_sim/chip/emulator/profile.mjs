// Cycles by Python function, from MicroPython's own calls. Its C, and any bus wait, goes to the function that called it.
import { RAM } from "./chip.mjs";

const BLOCK_NS = 40e6;
const OUTSIDE = 0;

// Places in MicroPython's objects, in bytes.
const [FUNCTION_CONTEXT, MODULE_GLOBALS, MAP_SIZE, MAP_TABLE] = [4, 4, 8, 12];
const [CLASS_MEMBERS_SLOT, CLASS_SLOTS] = [19, 20];
const QSTR_SHIFT = 3;

export class Profile {
  constructor(chip, symbols) {
    Object.assign(this, { chip, symbols, registers: chip.core.registers, costs: new Map() });
    [this.bytecodeCall, this.viperCall] = [symbols.fun_bc_call, symbols.fun_viper_call];
    this.blockEndsNs = chip.clock.nanos + BLOCK_NS;
    this.frames = [];
    this.top = { stack: Infinity, cost: this.costOf(OUTSIDE, false) };
  }

  costOf(fun, kernel) {
    const { costs } = this;
    return costs.get(fun) ?? costs.set(fun, { kernel, calls: 0, cycles: 0, before: 0, worst: 0 }).get(fun);
  }

  follow(pc) {
    const { registers } = this;
    const stack = registers[13];
    const calling = pc === this.bytecodeCall || pc === this.viperCall;
    while (stack > this.top.stack || (stack === this.top.stack && (calling || pc === this.top.caller))) {
      this.top = this.frames.pop();
    }
    if (!calling) return;
    this.frames.push(this.top);
    this.top = { stack, caller: registers[14] & ~1, cost: this.costOf(registers[0], pc === this.viperCall) };
    this.top.cost.calls++;
  }

  charge(cycles) {
    this.top.cost.cycles += cycles;
    if (this.chip.clock.nanosCounter < this.blockEndsNs) return;
    this.blockEndsNs += BLOCK_NS;
    for (const cost of this.costs.values()) {
      [cost.worst, cost.before] = [Math.max(cost.worst, cost.cycles - cost.before), cost.cycles];
    }
  }

  finish() {
    return [...this.costs].map(([fun, { kernel, calls, cycles, worst }]) => {
      const name = fun === OUTSIDE ? "the main loop" : this.nameOf(fun, kernel);
      return { name, kernel, calls, cycles, worst_block_cycles: worst };
    });
  }

  // A kernel keeps no name, so it goes by the one that its module or its class has for it.
  nameOf(fun, kernel) {
    const word = (at) => this.chip.readUint32(at);
    const entries = (dictionary) =>
      Array.from({ length: word(dictionary + MAP_SIZE) }, (_, i) => word(dictionary + MAP_TABLE) + 8 * i)
        .filter((at) => word(at) & 2)
        .map((at) => [this.text(word(at) >> QSTR_SHIFT), word(at + 4)]);
    // Only the type of a class is its own type.
    const isClass = (value) => !(value & 3) && value >= RAM && word(word(value)) === word(value);
    const members = (type) => word(type + CLASS_SLOTS + 4 * (this.chip.readUint8(type + CLASS_MEMBERS_SLOT) - 1));
    let [module, name] = ["", kernel ? "a kernel" : this.text(this.call("mp_obj_fun_get_name", fun))];
    for (const [key, value] of entries(word(word(fun + FUNCTION_CONTEXT) + MODULE_GLOBALS))) {
      if (key === "__name__") module = this.text(value >> QSTR_SHIFT);
      if (kernel && value === fun) name = key;
      if (!kernel || !isClass(value)) continue;
      for (const [method, member] of entries(members(value))) if (member === fun) name = `${key}.${method}`;
    }
    return `${module.split(".").at(-1)}.${name}`;
  }

  text(qstr) {
    let text = "";
    for (let at = this.call("qstr_str", qstr); this.chip.readUint8(at); at++) {
      text += String.fromCharCode(this.chip.readUint8(at));
    }
    return text;
  }

  // Runs one of MicroPython's functions outside the chip's time, and leaves the core as it was.
  call(name, argument) {
    const { core } = this.chip;
    const [registers, { APSR, interruptsUpdated }] = [core.registers.slice(), core];
    Object.assign(core, { PC: this.symbols[name], LR: 1, interruptsUpdated: false });
    core.registers[0] = argument;
    while (core.PC) core.executeInstruction();
    const result = core.registers[0];
    core.registers.set(registers);
    Object.assign(core, { APSR, interruptsUpdated });
    return result;
  }
}
