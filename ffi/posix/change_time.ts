import { IS_MACOS, LIBC_PATH } from "./libc.ts";

const AT_FDCWD = -100;
const STATX_CTIME = 0x80;
/** Where the seconds of the time are, in `struct statx` and in macOS's `struct stat`. Its nanoseconds follow. */
const CTIME_AT = IS_MACOS ? 64 : 96;

const { statx, stat } = Deno.dlopen(LIBC_PATH, {
  statx: { parameters: ["i32", "buffer", "i32", "u32", "buffer"], result: "i32", optional: true },
  // On Intel Macs the plain name fills in an older structure.
  stat: {
    name: Deno.build.arch === "x86_64" ? "stat$INODE64" : "stat",
    parameters: ["buffer", "buffer"],
    result: "i32",
    optional: true,
  },
}).symbols;

/** When a file or its attributes last changed, in Unix milliseconds. Deno gives only the whole seconds of that. */
export function changeTimeOf(path: string): number | undefined {
  const name = new TextEncoder().encode(`${path}\0`);
  const info = new Uint8Array(256);
  if ((IS_MACOS ? stat?.(name, info) : statx?.(AT_FDCWD, name, 0, STATX_CTIME, info)) !== 0) return undefined;
  const view = new DataView(info.buffer);
  return Number(view.getBigInt64(CTIME_AT, true)) * 1000 + view.getUint32(CTIME_AT + 8, true) / 1e6;
}
