import type { Picks } from "../chart/picks.ts";
import { arrange, byId, setNotes, setText } from "../dom.ts";
import { countText } from "../format.ts";
import { type Entry, markNamesakes, search } from "./entry.ts";
import { Row } from "./row.ts";

/** The list of messages, and its search. */
export class MessageList {
  readonly #list = byId("rows");
  readonly #search = byId<HTMLInputElement>("search");
  readonly #rows = new Map<string, Row>();
  /** Whether the present search finds each row, as far as it has been asked. */
  #isFound = new WeakMap<Row, boolean>();
  readonly #inSight = new WeakSet<Element>();
  readonly #sight = new IntersectionObserver((changes) => {
    for (const { target, isIntersecting } of changes) this.#inSight[isIntersecting ? "add" : "delete"](target);
  });
  #listed: Row[] = [];
  #spare: Row[] = [];
  #empty = "";

  /** `onOpen` is told when the user opens a row. */
  constructor(readonly picks: Picks, readonly onOpen: (row: Row) => void = () => {}) {
    this.#search.oninput = () => {
      this.#isFound = new WeakMap();
      this.#arrange();
      this.#list.scrollTop = 0;
    };
    picks.addEventListener("change", () => this.#rows.forEach((row) => row.render()));
    byId("messages").onkeydown = (event) => this.#moveFocus(event);
  }

  /** The listed rows that are on the screen. */
  get visible(): Row[] {
    return this.#listed.filter(({ root }) => root.isConnected && this.#inSight.has(root));
  }

  /** Of every row, those that only a search shows included. */
  get entries(): Entry[] {
    return [...this.#listed, ...this.#spare].map(({ entry }) => entry);
  }

  /** The row with this key, which is made if need be. */
  row(key: string, entry: () => Entry): Row {
    if (!this.#rows.has(key)) {
      const row = new Row(entry(), this.picks, this.onOpen);
      this.#rows.set(key, row);
      this.#sight.observe(row.root);
    }
    return this.#rows.get(key)!;
  }

  /** Only a search, or a pick of its signals, shows a `spare` row. `empty` is what it says if there are no others. All the rest are forgotten. */
  show(listed: Row[], empty: string, spare: Row[] = []): void {
    [this.#listed, this.#spare, this.#empty] = [listed, spare, empty];
    const kept = new Set([...listed, ...spare]);
    for (const [key, row] of this.#rows) {
      if (kept.has(row)) continue;
      this.#sight.unobserve(row.root);
      this.#rows.delete(key);
    }
    markNamesakes(listed.map(({ entry }) => entry));
    this.#arrange();
  }

  warn(warnings: string[]): void {
    setNotes(byId("warnings"), warnings);
  }

  #arrange(): void {
    const words = this.#search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const isPicked = ({ entry }: Row): boolean =>
      this.picks.all.some(({ selection }) => selection.select === entry.name);
    const all = [...this.#listed, ...words.length > 0 ? this.#spare : this.#spare.filter(isPicked)];
    const shown = all.filter((row) => this.#isFound.get(row) ?? this.#test(row, words));
    arrange(this.#list, shown.map(({ root }) => root));
    setText(byId("count"), words.length > 0 ? `${countText(shown.length)} found` : countText(shown.length));
    setText(byId("no-rows"), all.length > 0 ? "Nothing matches the search." : this.#empty);
    byId("no-rows").hidden = shown.length > 0;
  }

  #test(row: Row, words: string[]): boolean {
    const found = search(row.entry, words);
    row.narrow(found === "all" ? undefined : found);
    this.#isFound.set(row, found.length > 0);
    return found.length > 0;
  }

  #moveFocus(event: KeyboardEvent): void {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const stops = [this.#search, ...this.#list.querySelectorAll<HTMLElement>(".head, .signals:not([hidden]) button")];
    stops[stops.indexOf(event.target as HTMLElement) + step]?.focus();
  }
}
