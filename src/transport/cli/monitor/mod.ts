import { sleep, within } from "../../../common/async.ts";
import { Failure } from "../../../common/failure.ts";
import type { Dispatcher } from "../../../client/dispatcher.ts";
import { Interrupted, interruptible, write } from "../terminal.ts";
import { frameLines } from "../views/parts.ts";
import { statusHeadline } from "../views/status.ts";
import { drawScreen, type View } from "./screen.ts";
import { Watcher } from "./watcher.ts";

const REFRESH_MS = 200;
/** The alternate screen, no cursor and no line wrap; and the way back. */
const ENTER = "\x1b[?1049h\x1b[?25l\x1b[?7l";
const LEAVE = "\x1b[?7h\x1b[?25h\x1b[?1049l";
// deno-lint-ignore no-control-regex
const KEYS = /\x1b[[O]\d*[A-Z~]|./gs;

/** Shows the session until it is interrupted. It only reads. */
export async function runMonitor(dispatcher: Dispatcher, filter?: string): Promise<void> {
  const watcher = new Watcher(dispatcher, filter);
  await interruptible(async (signal) => {
    await watcher.refresh(signal);
    if (Deno.stdout.isTerminal() && Deno.env.get("TERM") !== "dumb") await showTable(watcher, signal);
    else await printChanges(watcher, signal);
  }).catch((thrown) => thrown instanceof Interrupted || Promise.reject(thrown));
}

/** For a pipe: a line for each change of state or payload, as far as polling sees them, until the session ends. */
async function printChanges(watcher: Watcher, signal: AbortSignal): Promise<void> {
  if (watcher.status.state === "disconnected") {
    throw new Failure("not_connected", "There is no session.", "Start one with {{connect}}.");
  }
  for (let previous = "";; await watcher.refresh(signal)) {
    const { status } = watcher;
    const sending = status.schedules?.map(({ arb_id, periodicity }) => `${arb_id} every ${periodicity}ms`).join(", ");
    const state = [statusHeadline(status), sending && `sending ${sending}`, status.last_error].filter(Boolean).join(
      "; ",
    );
    const frames = (await watcher.read(watcher.rows, signal)).map((frame) => frameLines(frame).join(""));
    const lines = state === previous ? frames : [previous = state, ...frames];
    if (!write(lines.map((line) => `${line}\n`).join("")) || status.state === "disconnected") return;
    await sleep(REFRESH_MS);
  }
}

async function showTable(watcher: Watcher, interruption: AbortSignal): Promise<void> {
  const view: View = { top: 0, showSignals: true, columns: 80, rows: 24 };
  const quit = new AbortController();
  const signal = AbortSignal.any([interruption, quit.signal]);
  let pressed = Promise.withResolvers<void>();
  let shown = 0;
  const hasKeyboard = Deno.stdin.isTerminal();
  if (hasKeyboard) {
    Deno.stdin.setRaw(true);
    readKeys((key) => {
      if (key === "q" || key === "\x03") quit.abort(new Interrupted());
      if (key === "s") view.showSignals = !view.showSignals;
      view.top = scrolled(view.top, key, Math.max(1, shown - 1));
      pressed.resolve();
    });
  }
  write(ENTER);
  try {
    for (;; await watcher.refresh(signal)) {
      // Asked afresh each time, which follows a resize on every system without a signal.
      const size = Deno.consoleSize();
      Object.assign(view, { columns: size.columns || 80, rows: size.rows || 24 });
      view.top = Math.max(0, Math.min(view.top, watcher.rows.length - 1));
      await watcher.read(watcher.rows.slice(view.top, view.top + view.rows), signal);
      const screen = drawScreen(watcher, view);
      shown = screen.shown;
      if (!write(`\x1b[H${screen.lines.map((line) => `\x1b[2K${line}`).join("\r\n")}`)) return;
      await within(REFRESH_MS, pressed.promise);
      pressed = Promise.withResolvers();
    }
  } finally {
    write(LEAVE);
    if (hasKeyboard) Deno.stdin.setRaw(false);
  }
}

async function readKeys(onKey: (key: string) => void): Promise<void> {
  const buffer = new Uint8Array(256);
  for (let count; (count = await Deno.stdin.read(buffer).catch(() => null));) {
    new TextDecoder().decode(buffer.subarray(0, count)).match(KEYS)?.forEach(onKey);
  }
}

function scrolled(top: number, key: string, page: number): number {
  const moves: Record<string, number> = {
    "A": -1,
    "B": 1,
    "5~": -page,
    "6~": page,
    "H": -Infinity,
    "1~": -Infinity,
    "F": 1e9,
    "4~": 1e9,
  };
  const letters: Record<string, string> = { k: "A", j: "B", b: "5~", " ": "6~", g: "H", G: "F" };
  return Math.max(0, top + (moves[letters[key] ?? key.slice(2)] ?? 0));
}
