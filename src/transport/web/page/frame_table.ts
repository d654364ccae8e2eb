import type { FrameResult } from "../../../contract/shapes.ts";
import type { Answer, Call } from "../protocol.ts";
import { type Control, readAll } from "./api.ts";
import type { Clock } from "./chart/clock.ts";
import { byId, element, setChildren, setText } from "./dom.ts";
import { bytesOf, failureText, phrase, valueText } from "./format.ts";
import type { Entry } from "./messages/entry.ts";

const EVERY_ID = "0x000..0x1FFFFFFF";
const BYTES_SHOWN = 64;

interface Line {
  time: number;
  frame: FrameResult;
  /** It is a whole diagnostic message, and no frame of the bus. */
  isJoined: boolean;
}

/** The frames, and the diagnostic messages that they make, in the order of the bus. */
export class FrameTable {
  readonly panel: HTMLDetailsElement = byId("frames-panel");
  readonly kind: HTMLSelectElement = byId("frames-kind");
  #lines: Line[] = [];

  constructor(readonly clock: Clock, readonly entries: () => Entry[]) {}

  /** Of the first and the last line. */
  get times(): [first: number, last: number] | undefined {
    return this.#lines.length > 0 ? [this.#lines[0].time, this.#lines.at(-1)!.time] : undefined;
  }

  /** Shows the last `count` frames that the arguments leave, and says whether there may be earlier ones. */
  async load(count: number, args: Call["args"], control: Control): Promise<boolean> {
    const selectors = this.kind.value === "all" ? ["diag:*", EVERY_ID] : ["diag:*"];
    const calls = selectors.map((select) => ({
      verb: "message_read" as const,
      args: { ...args, select, count, include_tx: true },
    }));
    const { answers } = await readAll(calls, control);
    const [joined, frames] = answers.map((answer, index) => linesOf(answer, index === 0));
    // Earlier exchanges would seem to have had no frames between them.
    const from = frames?.[0]?.time ?? -Infinity;
    this.#lines = [...frames ?? [], ...joined.filter(({ time }) => time >= from)].sort((a, b) => a.time - b.time);
    const names = new Map(this.entries().filter(({ isAnswer }) => !isAnswer).map(({ arbId, title }) => [arbId, title]));
    setChildren(byId("frames"), this.#lines.map((line) => this.#row(line, names)));
    const failure = answers.map(({ error }) => error).find((error) => error && error.reason !== "no_frames");
    const nothing = this.kind.value === "all" ? "No frame is near." : "No diagnostic message is near.";
    this.say(failure ? failureText(failure) : this.#lines.length > 0 ? "" : nothing);
    return (frames ?? joined).length >= count;
  }

  say(text: string): void {
    setText(byId("frames-note"), text);
    byId("frames-note").hidden = text === "";
  }

  /** Scrolls to the last line at or before a time, and marks it. Without a time, to the end. */
  scrollTo(time?: number): void {
    const body = byId("frames");
    const scroller = byId("frames-scroller");
    const at = time === undefined ? -1 : this.#lines.findLastIndex((line) => line.time <= time + 1e-6);
    [...body.children].forEach((row, index) => row.classList.toggle("current", index === at));
    const row = body.children[at] as HTMLElement | undefined;
    if (row) scroller.scrollTop = row.offsetTop - scroller.clientHeight / 2;
    else scroller.scrollTop = time === undefined ? scroller.scrollHeight : 0;
  }

  #row({ time, frame, isJoined }: Line, names: Map<string, string>): HTMLElement {
    const bytes = bytesOf(frame.payload_hex);
    const data = frame.remote
      ? "remote"
      : bytes.slice(0, BYTES_SHOWN).join(" ") + (frame.len > BYTES_SHOWN ? " …" : "");
    const cells = [
      this.clock.text(time, 3),
      frame.arb_id,
      frame.direction,
      // What a diagnostic message means comes before its bytes, which may be many.
      ...isJoined ? [meaningOf(frame), data] : [data, names.get(frame.arb_id) ?? ""],
    ];
    return element("tr", isJoined ? "joined" : "", ...cells.map((text) => element("td", "", element("div", "", text))));
  }
}

function linesOf({ result }: Answer<"message_read">, isJoined: boolean): Line[] {
  return result?.frames.map((frame) => ({ time: frame.time_s ?? frame.unix_ms / 1000, frame, isJoined })).reverse() ??
    [];
}

function meaningOf({ service, positive, nrc, ascii, signals = {} }: FrameResult): string {
  const values = Object.entries(signals).map(([signal, { value, unit, label }]) =>
    `${signal} ${valueText(value, unit, label)}`
  );
  return phrase([service, positive === false && `refused: ${nrc}`, ...values, values.length === 0 && ascii]);
}
