import { arrange, button, element, setChildren } from "../dom.ts";
import type { Tone } from "../header.ts";
import type { Tick } from "./clock.ts";
import type { Span } from "./curve.ts";

/** Something that happened at a time, or over a span: a finding, a guard's trip, or samples that were not gathered. */
export interface Mark {
  span: Span;
  text: string;
  tone: Tone;
  open?(): void;
}

/** The time axis, which stays in sight under the lanes, and the marks on it. */
export class Ruler {
  readonly #marks = element("div", "marks");
  readonly #labels = element("div", "ticks quiet");
  readonly root: HTMLElement = element("div", "ruler", this.#marks, this.#labels);
  readonly #buttons = new WeakMap<Mark, HTMLElement>();

  get width(): number {
    return this.#labels.clientWidth;
  }

  draw(span: Span, ticks: Tick[], marks: Mark[]): void {
    setChildren(this.#labels, ticks.map(({ time, label }) => place(element("span", "", label), [time, time], span)));
    const buttons = marks.filter((mark) => overlap(mark.span, span)).map((mark) => {
      if (!this.#buttons.has(mark)) this.#buttons.set(mark, button("", () => mark.open?.(), mark.text));
      return place(Object.assign(this.#buttons.get(mark)!, { className: mark.tone }), mark.span, span);
    });
    arrange(this.#marks, buttons);
  }
}

export function overlap([from, to]: Span, [start, end]: Span): boolean {
  return from <= end && to >= start;
}

/** Lays an element over a part of the span that its parent shows. */
export function place(target: HTMLElement, part: Span, [from, to]: Span): HTMLElement {
  const [left, right] = part.map((time) => 100 * Math.min(1, Math.max(0, (time - from) / (to - from))));
  target.style.left = `${left}%`;
  target.style.width = `${right - left}%`;
  return target;
}
