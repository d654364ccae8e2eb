import { printable } from "../../../../common/printable.ts";
import type { Picks } from "../chart/picks.ts";
import { arrange, element, setChildren, setText } from "../dom.ts";
import { type Entry, plottable, type SignalFacts } from "./entry.ts";

/** Of a longer message, the row says how many more there are. */
const BYTES_SHOWN = 64;

export interface Traffic {
  rate: string;
  /** Its count; or what is wrong with it. */
  detail: string;
  isStale?: boolean;
  isSent?: boolean;
  /** It has a fault, such as a dropout. */
  isFlagged?: boolean;
}

export interface Reading {
  text: string;
  isOld?: boolean;
}

/** One message in the list, which opens to show its signals. */
export class Row {
  readonly root: HTMLElement;
  readonly #head: HTMLButtonElement;
  readonly #rate = element("span", "rate");
  readonly #detail = element("span", "detail");
  readonly #bytes = element("span", "bytes");
  readonly #sent = element("span", "tag", "TX");
  readonly #body = element("div", "signals");
  readonly #comment?: HTMLElement;
  /** Made when they are first shown: a large database has thousands. */
  readonly #signals = new Map<SignalFacts, { toggle: HTMLButtonElement; value: HTMLElement }>();
  #readings = new Map<string, Reading>();
  #found?: SignalFacts[];
  #wantedOpen = false;
  /** The user's choice during a search, which otherwise opens the rows whose signals it finds. */
  #openInSearch?: boolean;

  constructor(public entry: Entry, readonly picks: Picks, readonly onOpen: (row: Row) => void) {
    const { arbId, title, comment, selection: { channel } } = entry;
    const tags = [channel !== undefined && element("span", "tag", `CH ${channel}`), this.#sent];
    const name = element("span", "name", element("span", "id", arbId), element("span", "title", title), ...tags);
    this.#head = element("button", "head", name, this.#rate, this.#bytes, this.#detail);
    this.#head.onclick = () => {
      if (this.#found) this.#openInSearch = !this.isOpen;
      else this.#wantedOpen = !this.isOpen;
      this.render();
    };
    this.#sent.hidden = true;
    if (comment) this.#comment = element("p", "comment", comment);
    this.root = element("li", "row", this.#head, this.#body);
    this.render();
  }

  get isOpen(): boolean {
    return this.#found ? this.#openInSearch ?? true : this.#wantedOpen;
  }

  /** Shows only the signals that a search has found; with none given, all. */
  narrow(found?: SignalFacts[]): void {
    [this.#found, this.#openInSearch] = [found, undefined];
    this.render();
  }

  showTraffic({ rate, detail, isStale = false, isSent = false, isFlagged = false }: Traffic): void {
    setText(this.#rate, rate);
    setText(this.#detail, detail);
    this.root.classList.toggle("stale", isStale);
    this.root.classList.toggle("flagged", isFlagged);
    if (this.#sent.hidden === isSent) this.#sent.hidden = !isSent;
  }

  showBytes(bytes: string[], isChanging: (index: number) => boolean, remark?: string): void {
    const cells = bytes.slice(0, BYTES_SHOWN).map((byte, index) =>
      element(isChanging(index) ? "mark" : "span", "", byte)
    );
    const rest = bytes.length > BYTES_SHOWN ? `and ${bytes.length - BYTES_SHOWN} more` : remark;
    setChildren(this.#bytes, [...cells, rest && element("em", "", rest)]);
  }

  /** Text in place of the bytes. */
  showRemark(text: string): void {
    setChildren(this.#bytes, [element("em", "", text)]);
  }

  showReadings(readings: Map<string, Reading>): void {
    this.#readings = readings;
    for (const [{ name }, { value }] of this.#signals) {
      setText(value, readings.get(name)?.text ?? "–");
      value.classList.toggle("old", readings.get(name)?.isOld ?? false);
    }
  }

  render(): void {
    const { isOpen, entry } = this;
    const wasOpen = this.#head.ariaExpanded === "true";
    this.#head.ariaExpanded = String(isOpen);
    this.#body.hidden = !isOpen;
    if (!isOpen) return;
    const toggles = (this.#found ?? entry.signals).map((signal) => this.#toggleOf(signal));
    arrange(this.#body, this.#comment && !this.#found ? [this.#comment, ...toggles] : toggles);
    this.showReadings(this.#readings);
    if (!wasOpen && !this.#found) this.onOpen(this);
  }

  #toggleOf(signal: SignalFacts): HTMLButtonElement {
    const subject = plottable(this.entry, signal);
    if (!this.#signals.has(signal)) {
      const value = element("span", "value");
      const toggle = element("button", "", element("i", "swatch"), element("span", "title", signal.name), value);
      toggle.title = printable(signal.comment ?? "");
      toggle.onclick = () => this.picks.toggle(plottable(this.entry, signal));
      this.#signals.set(signal, { toggle, value });
    }
    const { toggle } = this.#signals.get(signal)!;
    const pick = this.picks.find(subject.key);
    toggle.className = pick ? `signal hue-${pick.hue}` : "signal";
    toggle.ariaPressed = String(pick !== undefined);
    return toggle;
  }
}
