export const IS_MACOS: boolean = Deno.build.os === "darwin";

export const LIBC_PATH: string = IS_MACOS ? "/usr/lib/libSystem.B.dylib" : "libc.so.6";

// Sizes are declared as 32 bits: every buffer here is small, and 64-bit results would arrive as BigInt.
export const libc = Deno.dlopen(LIBC_PATH, {
  errnoLocation: { name: IS_MACOS ? "__error" : "__errno_location", parameters: [], result: "pointer" },
  strerror: { parameters: ["i32"], result: "pointer" },
  close: { parameters: ["i32"], result: "i32" },
  pipe: { parameters: ["buffer"], result: "i32" },
  read: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  write: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  // On Intel Macs the plain name is a compatibility version, which raises every time-out under 10 ms to 10 ms.
  select: {
    name: IS_MACOS ? "select$DARWIN_EXTSN" : "select",
    parameters: ["i32", "buffer", "buffer", "buffer", "buffer"],
    result: "i32",
  },
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  bind: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "u32"], result: "i32" },
  getsockopt: { parameters: ["i32", "i32", "i32", "buffer", "buffer"], result: "i32" },
}).symbols;

export const EPERM = 1;
const ENOENT = 2;
export const EINTR = 4;
export const EAGAIN: number = IS_MACOS ? 35 : 11;
export const SOL_SOCKET: number = IS_MACOS ? 0xffff : 1;

// Each thread loads its own copy of this module, and so gets the address of its own errno.
const errnoView = new Int32Array(Deno.UnsafePointerView.getArrayBuffer(libc.errnoLocation()!, 4));

/** Valid only straight after the call that failed. */
export function errno(): number {
  return errnoView[0];
}

/**
 * The errno of a read, write or wait. The runtime can make calls of its own before it is read, which leave ENOENT.
 * No transfer fails that way, and a real fault shows again on the next one.
 */
export function transferErrno(): number {
  return errnoView[0] === ENOENT ? EINTR : errnoView[0];
}

export class SystemError extends Error {
  constructor(readonly errno: number) {
    super(Deno.UnsafePointerView.getCString(libc.strerror(errno)!));
  }
}

/** Passes a call's result on, or throws its errno. */
export function check(result: number): number {
  if (result < 0) throw new SystemError(errno());
  return result;
}

export function setSocketOption(fd: number, level: number, name: number, value: number): number {
  return libc.setsockopt(fd, level, name, Int32Array.of(value), 4);
}

/** Runs the set-up of a descriptor, and closes it if that fails. */
export function closingOnFailure<T>(fd: number, setUp: () => T): T {
  try {
    return setUp();
  } catch (thrown) {
    libc.close(fd);
    throw thrown;
  }
}
