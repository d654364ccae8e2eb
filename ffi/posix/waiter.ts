import type { Waiter, WaitHandle, Wakeup, WakeupToken } from "../types.ts";
import { check, EINTR, IS_MACOS, libc, LIBC_PATH, SystemError, transferErrno } from "./libc.ts";

const FD_SETSIZE = 1024;
const PR_SET_TIMERSLACK = 29;
const PRIO_PROCESS = 0;
const LEAST_NICE = -20;
/** Ten steps leave a thread about a tenth of the share of one that has not taken them. */
const DEMOTION = 10;
const SCHED_OTHER = 0;
const SCHED_FIFO = 1;
const SCHED_RESET_ON_FORK = 0x40000000;
const QOS_CLASS_USER_INTERACTIVE = 0x21;

export function createWakeup(): Wakeup {
  const ends = new Int32Array(2);
  check(libc.pipe(ends));
  return { token: ends[0], signalToken: ends[1], signal: () => signalWakeup(ends[1]) };
}

const ONE_BYTE = new Uint8Array(1);

export function signalWakeup(signalToken: WakeupToken): void {
  libc.write(signalToken, ONE_BYTE, 1);
}

/** Waits with `select`, the one call that has microsecond time-outs and takes serial ports on both Linux and macOS. */
export function createWaiter(wakeup: WakeupToken): Waiter {
  const descriptors = new Int32Array(FD_SETSIZE / 32);
  // struct timeval, as 32-bit halves: seconds at 0, microseconds at 2.
  const timeval = new Int32Array(4);
  const discarded = new Uint8Array(4096);
  const isReady = (fd: number): boolean => (descriptors[fd >> 5] & 1 << fd) !== 0;
  return {
    ...prepareThread(),
    wait(handle: WaitHandle | undefined, timeoutMs: number): boolean {
      const watched = handle ?? wakeup;
      if (watched >= FD_SETSIZE) throw new Error(`descriptor ${watched} is too high to wait on`);
      descriptors.fill(0);
      descriptors[wakeup >> 5] |= 1 << wakeup;
      descriptors[watched >> 5] |= 1 << watched;
      const micros = Math.max(0, Math.ceil(timeoutMs * 1000));
      timeval[0] = micros / 1e6;
      timeval[2] = micros % 1e6;
      if (libc.select(Math.max(wakeup, watched) + 1, descriptors, null, null, timeval) < 0) {
        const cause = transferErrno();
        if (cause === EINTR) return false;
        throw new SystemError(cause);
      }
      if (isReady(wakeup)) libc.read(wakeup, discarded, discarded.length);
      return handle !== undefined && isReady(handle);
    },
  };
}

/** Stops the kernel from delaying this thread's timers to merge them with others', and sets its priority. */
function prepareThread(): Omit<Waiter, "wait"> {
  if (IS_MACOS) {
    Deno.dlopen(LIBC_PATH, { pthread_set_qos_class_self_np: { parameters: ["u32", "i32"], result: "i32" } })
      .symbols.pthread_set_qos_class_self_np(QOS_CLASS_USER_INTERACTIVE, 0);
    return { setUrgent: () => {} };
  }
  const { prctl, getpriority, setpriority, sched_setscheduler } = Deno.dlopen(LIBC_PATH, {
    prctl: { parameters: ["i32", "usize"], result: "i32" },
    getpriority: { parameters: ["i32", "u32"], result: "i32" },
    setpriority: { parameters: ["i32", "u32", "i32"], result: "i32" },
    sched_setscheduler: { parameters: ["i32", "i32", "buffer"], result: "i32" },
  }).symbols;
  // Each of these affects the calling thread alone. The two priorities need privilege, and fail harmlessly without.
  prctl(PR_SET_TIMERSLACK, 1n);
  const hasPriority = setpriority(PRIO_PROCESS, 0, LEAST_NICE) === 0;
  return {
    setUrgent(urgent): void {
      sched_setscheduler(0, (urgent ? SCHED_FIFO : SCHED_OTHER) | SCHED_RESET_ON_FORK, Int32Array.of(Number(urgent)));
    },
    demoteMainThread(): void {
      // On Linux, the process's ID names its main thread alone. V8's helpers compile this thread's code too, so they keep their share.
      if (!hasPriority) setpriority(PRIO_PROCESS, Deno.pid, getpriority(PRIO_PROCESS, 0) + DEMOTION);
    },
  };
}
