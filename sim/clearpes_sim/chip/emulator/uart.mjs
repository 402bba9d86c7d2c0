// UART0 at its baud rate. rp2040js has no transmit FIFO, and a transmit interrupt that can't be cleared.
const DATA = 0x00;
const FLAGS = 0x18;
const LEVELS = 0x34;
const [BUSY, TX_FULL, TX_EMPTY] = [1 << 3, 1 << 5, 1 << 7];
const [RX_INTERRUPT, TX_INTERRUPT, RX_TIMEOUT] = [1 << 4, 1 << 5, 1 << 6];
const FIFO_BYTES = 32;
const LEVEL_BYTES = [4, 8, 16, 24, 28];
const BITS_PER_BYTE = 10;
const TIMEOUT_BITS = 32;

export function connectUart(chip, terminal) {
  const uart = chip.uart[0];
  const [read, write] = [uart.readUint32.bind(uart), uart.writeUint32.bind(uart)];
  const sending = [];
  let levels = 0x12;
  let receiving = false;

  const bitNs = () => 1e9 / uart.baudRate;
  const raise = (bit) => {
    uart.interruptStatus |= bit;
    uart.checkInterrupts();
  };
  uart.checkInterrupts = () => chip.setInterrupt(uart.irq, !!(uart.interruptStatus & uart.interruptMask));

  const sent = chip.clock.createAlarm(() => {
    const byte = sending.shift();
    if (!terminal.blocked) terminal.unsent.push(byte); // with no flow control, a stalled host loses it
    if (sending.length) sent.schedule(BITS_PER_BYTE * bitNs());
    if (sending.length === LEVEL_BYTES[levels & 7]) raise(TX_INTERRUPT);
  });
  const idle = chip.clock.createAlarm(() => uart.rxFIFO.empty || raise(RX_TIMEOUT));
  const arrived = chip.clock.createAlarm(() => {
    receiving = uart.enabled && terminal.received.length > 0;
    if (!receiving) return;
    uart.rxFIFO.push(terminal.received.shift());
    if (uart.rxFIFO.itemCount >= LEVEL_BYTES[(levels >> 3) & 7]) raise(RX_INTERRUPT);
    idle.schedule(TIMEOUT_BITS * bitNs());
    arrived.schedule(BITS_PER_BYTE * bitNs());
  });

  uart.readUint32 = (offset) => {
    if (offset === LEVELS) return levels;
    if (offset === FLAGS) {
      const transmitter = sending.length ? BUSY | (sending.length > FIFO_BYTES ? TX_FULL : 0) : TX_EMPTY;
      return (read(FLAGS) & ~TX_EMPTY) | transmitter;
    }
    if (offset !== DATA) return read(offset);
    uart.interruptStatus &= ~(RX_INTERRUPT | RX_TIMEOUT);
    uart.checkInterrupts();
    return uart.rxFIFO.pull();
  };
  uart.writeUint32 = (offset, value) => {
    if (offset === LEVELS) levels = value;
    else if (offset !== DATA) write(offset, value);
    else if (sending.length <= FIFO_BYTES && sending.push(value & 0xff) === 1) sent.schedule(BITS_PER_BYTE * bitNs());
  };

  return () => {
    if (!uart.enabled) terminal.received.length = 0;
    if (receiving || !terminal.received.length) return;
    receiving = true;
    arrived.schedule(BITS_PER_BYTE * bitNs());
  };
}
