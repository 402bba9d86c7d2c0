// The pins, SPI0 and the ADC, wired as docs/hardware.md says.
import { GPIOPinState } from "rp2040js";
import { SCL, SDA } from "./bench.mjs";

const [MISO, SCK, MOSI] = [16, 18, 19];
const SELECTS = [17, 20];
const SPI_FUNCTION = 1;
const START_ONCE = 1 << 2;

// rp2040js's pins read what they were last told, whatever drives or pulls them.
export function connectPins(chip, bench, grounded) {
  const isHigh = (pin) => {
    if (grounded.includes(pin.index) || bench.holdsLow(pin.index)) return false;
    if (pin.outputEnable) return pin.outputValue;
    return pin.pullupEnabled || pin.index === SDA || pin.index === SCL; // the bus has its own resistors
  };
  Object.defineProperty(chip, "gpioValues", {
    get: () => chip.gpio.reduce((bits, pin) => bits | ((pin.inputEnable && isHigh(pin)) << pin.index), 0),
  });
  chip.gpio[SCL].addListener((_, before) => before === GPIOPinState.Low && bench.clockPulse());
}

export function connectSpi(chip, bench) {
  const spi = chip.spi[0];
  const selected = () => bench.spi.get(SELECTS.findIndex((pin) => chip.gpio[pin].value === GPIOPinState.Low));
  for (const pin of SELECTS) chip.gpio[pin].addListener(() => selected()?.begin(true));

  let sent = 0;
  const shifted = chip.clock.createAlarm(() => {
    const device = selected();
    const wired = [MISO, SCK, MOSI].every((pin) => chip.gpio[pin].functionSelect === SPI_FUNCTION);
    const answers = wired && device && spi.clockFrequency <= device.fastestSpiHz && !bench.has("UNPLUGGED");
    const floating = chip.gpio[MISO].pullupEnabled ? 0xff : 0;
    spi.completeTransmit(answers ? device.exchange(sent, floating) : floating);
  });
  spi.onTransmit = (byte) => {
    sent = byte;
    shifted.schedule((spi.dataBits * 1e9) / spi.clockFrequency);
  };
}

export function connectAdc(chip, bench) {
  const { adc } = chip;
  const convert = adc.onADCRead;
  adc.onADCRead = (channel) => {
    adc.cs &= ~START_ONCE; // it clears itself, which rp2040js's doesn't
    adc.channelValues[channel] = bench.has("UNPLUGGED") ? 0 : bench.level(bench.adc.get(channel)) >> 3;
    convert(channel);
  };
}
