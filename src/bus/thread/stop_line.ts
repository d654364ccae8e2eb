import type { WakeupToken } from "../../../ffi/types.ts";
import { Failure } from "../../common/failure.ts";

/**
 * One end of the way by which an emergency stop reaches the bus thread without the main thread's help. The stop thread
 * adds one to a shared count, which numbers the stop, and the bus thread answers on the port.
 */
export interface StopLineEnd {
  count: Int32Array;
  /** Carries `{stopNumber, receipt}`. */
  port: MessagePort;
  /** Wakes the bus thread, through `System.signalWakeup`. */
  signalToken: WakeupToken;
}

export function createStopLine(signalToken: WakeupToken): Record<"busEnd" | "stopEnd", StopLineEnd> {
  const count = new Int32Array(new SharedArrayBuffer(4));
  const { port1, port2 } = new MessageChannel();
  return { busEnd: { count, port: port1, signalToken }, stopEnd: { count, port: port2, signalToken } };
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
