// Cycles by Python function, from MicroPython's own calls. Its C, and any bus wait, goes to the function that called it.

const BLOCK_NS = 40e6;
const OUTSIDE = 0;

// Places in MicroPython's objects, in bytes.
const [FUNCTION_CONTEXT, MODULE_GLOBALS, MAP_SIZE, MAP_TABLE] = [4, 4, 8, 12];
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

  // A kernel keeps no name, so it goes by the one that its module has for it.
  nameOf(fun, kernel) {
    const word = (at) => this.chip.readUint32(at);
    const globals = word(word(fun + FUNCTION_CONTEXT) + MODULE_GLOBALS);
    let [module, name] = ["", kernel ? "a kernel" : this.text(this.call("mp_obj_fun_get_name", fun))];
    for (let i = 0; i < word(globals + MAP_SIZE); i++) {
      const [key, value] = [0, 4].map((part) => word(word(globals + MAP_TABLE) + 8 * i + part));
      const keyText = key & 2 ? this.text(key >> QSTR_SHIFT) : "";
      if (keyText === "__name__") module = this.text(value >> QSTR_SHIFT);
      if (kernel && value === fun) name = keyText;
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
