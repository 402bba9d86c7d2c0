// The host's side of USB. rp2040js takes every packet at once. Here one takes its time, and waits for a host that stalls.
import { USBCDC } from "rp2040js";

const PACKET_NS = 53e3; // full speed carries 19 bulk packets in a millisecond

export function connectUsb(chip, terminal) {
  const usb = chip.usbCtrl;
  const cdc = new USBCDC(usb);
  const acknowledge = usb.indicateBufferReady.bind(usb);
  usb.readDelayMicroseconds = PACKET_NS / 1000;

  const polled = chip.clock.createAlarm(() => {
    if (terminal.blocked) polled.schedule(20 * PACKET_NS);
    else acknowledge(cdc.inEndpoint, false);
  });
  usb.indicateBufferReady = (endpoint, out) => {
    if (out || endpoint !== cdc.inEndpoint) acknowledge(endpoint, out);
    else polled.schedule(PACKET_NS);
  };
  cdc.onSerialData = (bytes) => terminal.unsent.push(...bytes);

  return () => {
    const { received } = terminal;
    if (!cdc.initialized) received.length = 0; // a real port isn't there yet
    const bytes = received.splice(0, cdc.txFIFO.size - cdc.txFIFO.itemCount);
    for (const byte of bytes.slice(0, -1)) cdc.txFIFO.push(byte);
    if (bytes.length) cdc.sendSerialByte(bytes.at(-1)); // which sends the packet
  };
}
