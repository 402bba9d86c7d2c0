// I2C0 at the clock that the firmware set, with the parts of the controller that rp2040js leaves out.
import { I2CMode, RPI2C } from "rp2040js";
import { SCL, SDA } from "./bench.mjs";

const [I2C0, RESETS] = [0x40044, 0x4000c];
const I2C0_RESET = 1 << 3;
const I2C_FUNCTION = 3;
const [DATA_COMMAND, RAW_STATUS, ENABLE, ABORT_SOURCE] = [0x10, 0x34, 0x6c, 0x80];
const [TX_EMPTY, TX_ABORTED] = [1 << 4, 1 << 6];
const [READ, RESTART] = [1 << 8, 1 << 10];
const CLOCKS_PER_BYTE = 9;

class Controller extends RPI2C {
  constructor(chip, bench) {
    super(chip, "I2C0", chip.i2c[0].irq);
    this.bench = bench;
    this.shifting = false;
    this.lastCommand = 0;
    this.waiting = null; // what happens next, once a line that is held low is let go
    this.alarm = chip.clock.createAlarm(() => this.proceed());

    let device = null;
    const wired = () => [SDA, SCL].every((pin) => chip.gpio[pin].functionSelect === I2C_FUNCTION);
    const byte = (done) => {
      this.shifting = true;
      this.after(CLOCKS_PER_BYTE, () => {
        this.shifting = false;
        if (bench.has("UNPLUGGED")) device = null;
        done();
      });
    };
    this.onStart = () => this.after(1, () => this.completeStart());
    this.onConnect = (address, mode) =>
      this.after(CLOCKS_PER_BYTE, () => {
        device = wired() && !bench.has("UNPLUGGED") ? bench.i2c.get(address) : null;
        device?.begin(mode === I2CMode.Read);
        this.completeConnect(!!device);
      });
    this.onWriteByte = (value) =>
      byte(() => {
        device?.write(value);
        this.completeWrite(!!device);
      });
    this.onReadByte = () => byte(() => this.completeRead(device?.read() ?? 0xff));
    this.onStop = () => this.after(1, () => this.completeStop());
  }

  after(clocks, next) {
    const cycles = this.sclHighPeriod + this.spikelen + 7 + this.sclLowPeriod + 1; // datasheet, 4.3.14
    this.next = next;
    this.alarm.schedule((clocks * cycles * 1e9) / this.rp2040.clkSys);
  }

  proceed() {
    this.waiting = this.bench.holdsLow(SCL) || this.bench.holdsLow(SDA);
    if (!this.waiting) this.next();
  }

  readUint32(offset) {
    if (offset === ABORT_SOURCE) return this.abortSource; // reading it clears nothing
    if (offset !== RAW_STATUS) return super.readUint32(offset);
    const empty = this.txFIFO.itemCount <= this.txThreshold && !this.shifting;
    return (this.intRaw & ~TX_EMPTY) | (empty ? TX_EMPTY : 0);
  }

  writeUint32(offset, value) {
    if (offset === DATA_COMMAND) {
      if (this.intRaw & TX_ABORTED) return; // the FIFO is held empty until the abort is cleared
      if ((value ^ this.lastCommand) & READ && this.state) value |= RESTART; // as any change of direction does
      this.lastCommand = value;
    }
    // The worse reading of the datasheet: with the bus stuck, disabling never ends, and flushes nothing.
    if (offset !== ENABLE || !this.waiting) super.writeUint32(offset, value);
  }
}

export function connectI2c(chip, bench) {
  const renew = () => {
    chip.i2c[0].alarm?.cancel();
    chip.peripherals[I2C0] = chip.i2c[0] = new Controller(chip, bench);
  };
  const resets = chip.peripherals[RESETS];
  const write = resets.writeUint32.bind(resets);
  resets.writeUint32 = (offset, value) => {
    if (offset === 0 && value & I2C0_RESET) renew();
    write(offset, value);
  };
  renew();
  return () => chip.i2c[0].waiting && chip.i2c[0].proceed();
}
