// Handles are declared as 32 bits where they come back: Windows keeps them that small, and -1 stays -1.
export const kernel32 = Deno.dlopen("kernel32.dll", {
  GetLastError: { parameters: [], result: "u32" },
  FormatMessageW: { parameters: ["u32", "pointer", "u32", "u32", "buffer", "u32", "pointer"], result: "u32" },
  CloseHandle: { parameters: ["isize"], result: "i32" },
  CreateEventW: { parameters: ["pointer", "i32", "i32", "pointer"], result: "i32" },
  SetEvent: { parameters: ["isize"], result: "i32" },
  CreateWaitableTimerExW: { parameters: ["pointer", "pointer", "u32", "u32"], result: "i32" },
  SetWaitableTimer: { parameters: ["isize", "buffer", "i32", "pointer", "pointer", "i32"], result: "i32" },
  WaitForMultipleObjects: { parameters: ["u32", "buffer", "i32", "u32"], result: "i32" },
  GetCurrentThread: { parameters: [], result: "isize" },
  SetThreadPriority: { parameters: ["isize", "i32"], result: "i32" },
  CreateFileW: { parameters: ["buffer", "u32", "u32", "pointer", "u32", "u32", "pointer"], result: "i32" },
  GetCommState: { parameters: ["isize", "buffer"], result: "i32" },
  SetCommState: { parameters: ["isize", "buffer"], result: "i32" },
  SetCommTimeouts: { parameters: ["isize", "buffer"], result: "i32" },
  SetupComm: { parameters: ["isize", "u32", "u32"], result: "i32" },
  PurgeComm: { parameters: ["isize", "u32"], result: "i32" },
  ReadFile: { parameters: ["isize", "buffer", "u32", "buffer", "pointer"], result: "i32" },
  WriteFile: { parameters: ["isize", "buffer", "u32", "buffer", "pointer"], result: "i32" },
  QueryDosDeviceW: { parameters: ["buffer", "buffer", "u32"], result: "u32" },
}).symbols;

const FORMAT_MESSAGE_FROM_SYSTEM = 0x1000;
const FORMAT_MESSAGE_IGNORE_INSERTS = 0x200;

/** Winsock's errors come the same way. Valid only straight after the call that failed. */
export function windowsError(code: number = kernel32.GetLastError()): Error {
  const text = new Uint16Array(512);
  kernel32.FormatMessageW(
    FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS,
    null,
    code,
    0,
    text,
    text.length,
    null,
  );
  return new Error(fromWide(text).replace(/\.?\s*$/, "") || `Windows error ${code}`);
}

/** Passes a call's result on, or throws its error if the result is zero. */
export function check(result: number): number {
  if (result === 0) throw windowsError();
  return result;
}

/** An event that resets when it has ended a wait. */
export function createEvent(): number {
  return check(kernel32.CreateEventW(null, 0, 0, null));
}

export function closeHandle(handle: number): void {
  kernel32.CloseHandle(BigInt(handle));
}

export function toWide(text: string): Uint16Array {
  return Uint16Array.from(`${text}\0`.split(""), (unit) => unit.charCodeAt(0));
}

export function fromWide(text: Uint16Array): string {
  return String.fromCharCode(...text.subarray(0, text.indexOf(0)));
}
