import type { Waiter, WaitHandle, Wakeup, WakeupToken } from "../types.ts";
import { check, createEvent, kernel32, windowsError } from "./kernel32.ts";

const CREATE_WAITABLE_TIMER_HIGH_RESOLUTION = 2;
const TIMER_ALL_ACCESS = 0x1f0003;
const INFINITE = 0xffffffff;
const THREAD_PRIORITY_TIME_CRITICAL = 15;

export function createWakeup(): Wakeup {
  const event = createEvent();
  return { token: event, signalToken: event, signal: () => signalWakeup(event) };
}

export function signalWakeup(signalToken: WakeupToken): void {
  kernel32.SetEvent(BigInt(signalToken));
}

/** Waits on a high-resolution timer, since an ordinary time-out is rounded up to the 15.6 ms tick. */
export function createWaiter(wakeup: WakeupToken): Waiter {
  const timer = BigInt(
    check(kernel32.CreateWaitableTimerExW(null, null, CREATE_WAITABLE_TIMER_HIGH_RESOLUTION, TIMER_ALL_ACCESS)),
  );
  const dueTime = new BigInt64Array(1);
  const handles = new BigInt64Array(3);
  return {
    setUrgent: (urgent) =>
      void kernel32.SetThreadPriority(kernel32.GetCurrentThread(), urgent ? THREAD_PRIORITY_TIME_CRITICAL : 0),
    wait(handle: WaitHandle | undefined, timeoutMs: number): boolean {
      // Negative means relative, in units of 100 ns.
      dueTime[0] = BigInt(-Math.max(1, Math.ceil(timeoutMs * 10_000)));
      check(kernel32.SetWaitableTimer(timer, dueTime, 0, null, null, 0));
      // Only the first ready handle is reported, so the adapter's goes first.
      const watched = [...handle === undefined ? [] : [BigInt(handle)], BigInt(wakeup), timer];
      handles.set(watched);
      const ready = kernel32.WaitForMultipleObjects(watched.length, handles, 0, INFINITE);
      if (ready < 0) throw windowsError();
      return handle !== undefined && ready === 0;
    },
  };
}
