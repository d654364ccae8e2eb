export { createWaiter, createWakeup } from "./waiter.ts";
