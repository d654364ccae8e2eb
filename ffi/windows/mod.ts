export { listSerialPorts, openSerial } from "./serial.ts";
export { connectTcp } from "./tcp.ts";
export { createWaiter, createWakeup, signalWakeup } from "./waiter.ts";
