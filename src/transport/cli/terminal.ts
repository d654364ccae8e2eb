import type { FailureData } from "../../common/failure.ts";
import { printable } from "../../common/printable.ts";

const encoder = new TextEncoder();

const STYLES = { bold: 1, dim: 2, inverse: 7, red: 31, green: 32, yellow: 33, cyan: 36 };

export type Style = keyof typeof STYLES;

const useColour = Deno.stdout.isTerminal() && !Deno.noColor && Deno.env.get("TERM") !== "dumb";

export function paint(style: Style, text: string): string {
  return useColour && text ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

/** False once the reader has gone, as when the output is piped into `head`. */
export function write(text: string, stream: { writeSync(bytes: Uint8Array): number } = Deno.stdout): boolean {
  for (let bytes = encoder.encode(text); bytes.length > 0;) {
    try {
      bytes = bytes.subarray(stream.writeSync(bytes));
    } catch (thrown) {
      if (thrown instanceof Deno.errors.BrokenPipe) return false;
      // A parent such as Node may have left the pipe non-blocking.
      if (!(thrown instanceof Deno.errors.WouldBlock)) throw thrown;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
  return true;
}

// deno-lint-ignore no-control-regex
const CELLS = /\x1b\[\d+m|./gsu;
const WIDE =
  /[\u1100-\u115F\u2E80-\uA4CF\uAC00-\uD7A3\uF900-\uFAFF\uFE30-\uFE6F\uFF00-\uFF60\uFFE0-\uFFE6\u{1F300}-\u{1FAFF}\u{20000}-\u{3FFFD}]/u;

function cellWidth(cell: string): number {
  if (cell.startsWith("\x1b") || cell >= "\u0300" && cell <= "\u036F") return 0;
  return WIDE.test(cell) ? 2 : 1;
}

/** How many columns painted text takes. */
export function displayWidth(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : text.match(CELLS)!.reduce((width, cell) => width + cellWidth(cell), 0);
}

/** Cuts painted text to a number of columns, keeping its escape sequences whole. */
export function clip(text: string, columns: number): string {
  if (displayWidth(text) <= columns) return text;
  let width = 0;
  return `${
    text.replace(CELLS, (cell) => (width += cellWidth(cell)) < columns || cell.startsWith("\x1b") ? cell : "")
  }…`;
}

/** Runs `work` with a signal that Ctrl-C or a termination request aborts, so that it can tidy up. */
export async function interruptible<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const interruption = new AbortController();
  const abort = (): void => interruption.abort(new Interrupted());
  const signals = Deno.build.os === "windows" ? ["SIGINT"] as const : ["SIGINT", "SIGTERM", "SIGHUP"] as const;
  for (const signal of signals) Deno.addSignalListener(signal, abort);
  try {
    return await work(interruption.signal);
  } finally {
    for (const signal of signals) Deno.removeSignalListener(signal, abort);
  }
}

export class Interrupted extends Error {}

export function errorText({ code, message, hint }: FailureData): string {
  return `error (${code}): ${printable(message)}\n${hint ? `hint: ${printable(hint)}\n` : ""}`;
}
