/** Something that the kernel can wait on: a file descriptor, or a Windows handle. */
export type WaitHandle = number;

/** Names a `Wakeup` across threads. */
export type WakeupToken = number;

/** Ends another thread's `Waiter.wait`. */
export interface Wakeup {
  readonly token: WakeupToken;
  signal(): void;
}

export interface Waiter {
  /** Sleeps until the handle is ready, the wake-up is signalled or the time is up. True if the handle is ready. */
  wait(handle: WaitHandle | undefined, timeoutMs: number): boolean;
}

/** A serial port or a TCP connection that never blocks. Both methods throw once the other end is gone. */
export interface ByteStream {
  /** Absent where the stream cannot be waited on, and must be polled. */
  readonly handle?: WaitHandle;
  /** How many bytes were read; 0 if none are waiting. */
  read(into: Uint8Array): number;
  /** How many bytes were taken; 0 if there is no room. */
  write(bytes: Uint8Array): number;
  close(): void;
}

/** A TCP connection that may still be on its way. */
export interface TcpStream extends ByteStream {
  /** True once it is established. Throws if it was refused. */
  connected(): boolean;
}

export interface SerialPortListing {
  path: string;
  description: string;
}

/** What agent-can needs of an operating system beyond what Deno gives. */
export interface System {
  createWakeup(): Wakeup;
  /** Also prepares the calling thread for precise sleeps. */
  createWaiter(wakeup: WakeupToken): Waiter;
}

/** Loads the running system's code, and no other's. */
export async function loadSystem(): Promise<System> {
  return await import("./posix/mod.ts");
}
