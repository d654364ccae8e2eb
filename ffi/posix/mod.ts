export { createWaiter, createWakeup, signalWakeup } from "./waiter.ts";
export { listSerialPorts, openSerial } from "./serial.ts";
export { connectTcp } from "./tcp.ts";
