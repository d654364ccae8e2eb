/** Something that the kernel can wait on: a file descriptor, or a Windows handle. */
export type WaitHandle = number;

/** Names a `Wakeup` across threads. */
export type WakeupToken = number;

/** Ends another thread's `Waiter.wait`. */
export interface Wakeup {
  readonly token: WakeupToken;
  /** Lets a third thread signal it, through `System.signalWakeup`. */
  readonly signalToken: WakeupToken;
  signal(): void;
}

export interface Waiter {
  /** Sleeps until the handle is ready, the wake-up is signalled or the time is up. True if the handle is ready. */
  wait(handle: WaitHandle | undefined, timeoutMs: number): boolean;
  /** Lets this thread run ahead of ordinary ones, or stops that, where the system allows it. */
  setUrgent(urgent: boolean): void;
  /** If this thread could not be given priority, lowers that of the main thread. It cannot be undone. */
  demoteMainThread?(): void;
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

/** A TCP connection. While it is on its way reads give nothing; if it is refused they throw. */
export interface TcpStream extends ByteStream {
  /** Makes `close` discard what the peer has not yet taken, instead of delivering it late. */
  discardUnsent(): void;
}

export interface SerialPortListing {
  path: string;
  description: string;
}

/** What agent-can needs of an operating system beyond what Deno gives. */
export interface System {
  createWakeup(): Wakeup;
  signalWakeup(signalToken: WakeupToken): void;
  /** Also prepares the calling thread for precise sleeps. */
  createWaiter(wakeup: WakeupToken): Waiter;
  /** Opens a port for this process alone: raw, 8 data bits, no parity, no flow control. */
  openSerial(path: string, baud: number): ByteStream;
  /** Opens none of them. */
  listSerialPorts(): SerialPortListing[];
  connectTcp(ipAddress: string, port: number): TcpStream;
}
