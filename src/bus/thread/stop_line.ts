import type { WakeupToken } from "../../../ffi/types.ts";
import { Failure } from "../../common/failure.ts";

/**
 * One end of the way by which an emergency stop reaches the bus thread without the main thread's help. The stop thread
 * adds one to a shared count, which numbers the stop, and the bus thread answers on the port.
 */
export interface StopLineEnd {
  count: Int32Array;
  /** Carries `{stopNumber, receipt}`, and `{trip}` when a guard trips. */
  port: MessagePort;
  /** Wakes the bus thread, through `System.signalWakeup`. */
  signalToken: WakeupToken;
  /** How much longer the answer to a stop can take, because the safe state goes out first. 0 if there is none. */
  safeStateMs: number;
}

export function createStopLine(
  signalToken: WakeupToken,
  safeStateMs: number,
): Record<"busEnd" | "stopEnd", StopLineEnd> {
  const count = new Int32Array(new SharedArrayBuffer(4));
  const { port1, port2 } = new MessageChannel();
  const shared = { count, signalToken, safeStateMs };
  return { busEnd: { ...shared, port: port1 }, stopEnd: { ...shared, port: port2 } };
}

/** How many stops have been made over the line. */
export function stopsMade({ count }: Pick<StopLineEnd, "count">): number {
  return Atomics.load(count, 0);
}

export function stopUnconfirmed(): Failure {
  return new Failure(
    "timeout",
    "The stop is not confirmed: the bus thread does not answer, and the adapter's driver may be stuck.",
    "Use the hardware stop, then {{disconnect}}.",
  );
}
