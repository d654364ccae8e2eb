import { Rhythm } from "../../../../analysis/rhythm.ts";
import type { FailureData } from "../../../../common/failure.ts";
import { formatDuration } from "../../../../common/units.ts";
import type { Output } from "../../../../contract/registry.ts";
import { MAX_CALLS } from "../../protocol.ts";
import { read, readAll } from "../api.ts";
import type { Picks } from "../chart/picks.ts";
import { countText, phrase, rateText, uncountedText } from "../format.ts";
import { byteSignals, type Entry, entryOf, keyOf } from "../messages/entry.ts";
import { MessageList } from "../messages/list.ts";
import type { Row } from "../messages/row.ts";
import { RowWatch } from "./row_watch.ts";
import { type Definition, describePicks, loadDefinitions } from "../messages/definitions.ts";

type Listed = Output<"message_list">["messages"][number];

const MAX_ROWS = 2000;
/** The daemon's reading can lag the bus, and so make a fast message look late. */
const LEAST_STALE_MS = 300;

/** Keeps the list up to date. Only the rows that are on the screen are read, whatever the size of the bus. */
export class LiveMessages {
  readonly #list: MessageList;
  #definitions = new Map<string, Definition>();
  /** The standard OBD-II PIDs, which need no database. */
  #pids?: Map<string, Definition>;
  #showsAlias = false;
  readonly #watches = new WeakMap<Row, RowWatch>();

  constructor(picks: Picks) {
    this.#list = new MessageList(picks);
  }

  /** Begins anew, with another session's databases. */
  async reset({ dbc = [] }: Output<"status">): Promise<void> {
    this.#definitions = await loadDefinitions();
    this.#pids ??= await loadDefinitions({ filter: "obd:*" });
    this.#showsAlias = dbc.length > 1;
    this.#list.show([], "");
    describePicks(this.#list.picks, new Map([...this.#pids, ...this.#definitions]));
  }

  get entries(): Entry[] {
    return this.#list.entries;
  }

  /** Gives the error, if the session could not be listed. */
  async refresh(signal: AbortSignal, notes: (string | undefined)[]): Promise<FailureData | undefined> {
    const query = { allow_raw: true, include_tx: true, limit: MAX_ROWS };
    const { result, error } = await read("message_list", query, { signal });
    if (error) return error;
    const { messages, total, warnings = [] } = result;
    const listed = new Map(messages.map((message) => [this.#show(message), message]));
    const seen = new Set(messages.map(({ name }) => name));
    const unseen = [...this.#definitions.values()].filter(({ name }) => !seen.has(name)).slice(0, MAX_ROWS);
    const spare = [...unseen.map((one) => this.#showUnseen(one)), ...this.#pickedOfAnySender(seen)];
    this.#list.show([...listed.keys()], "No frame has been seen yet.", spare);
    const cut = total > messages.length &&
      `Only the first ${countText(MAX_ROWS)} of ${countText(total)} IDs are listed.`;
    this.#list.warn([...new Set([...notes, ...warnings, cut])].filter((note) => typeof note === "string"));

    const questions = this.#list.visible
      .flatMap((row) => this.#watches.get(row)!.questions(listed.get(row)!)).slice(0, MAX_CALLS);
    if (questions.length === 0) return;
    const { answers } = await readAll(questions.map(({ call }) => call), { signal });
    questions.forEach(({ take }, index) => take(answers[index]));
  }

  #show(message: Listed): Row {
    const { arb_id, name, len, count, age_ms, cycle_ms, has_tx } = message;
    const definition = name === undefined ? undefined : this.#definitions.get(name) ?? this.#pids!.get(name);
    const key = keyOf(arb_id, name, undefined, message.select);
    const row = this.#list.row(key, () => this.#entry(message, definition));
    if (!definition && row.entry.signals.length < byteSignals(len).length) {
      row.entry.signals = byteSignals(len);
      row.render();
    }
    if (!this.#watches.has(row)) {
      this.#watches.set(row, new RowWatch(row, definition?.signals?.some(({ multiplexer }) => multiplexer) ?? false));
    }
    const rhythm = new Rhythm({ cycleMs: cycle_ms ?? definition?.cycle_ms, leastGapMs: LEAST_STALE_MS });
    const isStale = count === 0 || rhythm.isTooLong(age_ms);
    const silence = count === 0 ? "not seen" : `silent ${formatDuration(Number(age_ms.toPrecision(2)))}`;
    const rate = cycle_ms ? rateText(cycle_ms) : "";
    row.showTraffic({
      rate: isStale ? silence : rate,
      detail: phrase([countText(count), uncountedText(message)]),
      isStale,
      isSent: has_tx,
    });
    return row;
  }

  #showUnseen(definition: Definition, rate = "not seen"): Row {
    const { arb_id, name, len, pgn } = definition;
    // Who will send a J1939 message is not known yet, so that row is not the one that its frames will get.
    const key = keyOf(pgn === undefined ? arb_id : "unseen", name);
    const row = this.#list.row(key, () => this.#entry({ arb_id, name, len }, definition));
    row.showTraffic({ rate, detail: "", isStale: true });
    return row;
  }

  /** A J1939 signal that was picked before its message came is of no one sender's row, so it keeps its own. */
  #pickedOfAnySender(seen: Set<string | undefined>): Row[] {
    const names = this.#list.picks.all.flatMap(({ selection: { select, source } }) =>
      source === undefined ? select : []
    );
    return [...new Set(names)].flatMap((name) => {
      const definition = this.#definitions.get(name);
      return definition?.pgn !== undefined && seen.has(name) ? this.#showUnseen(definition, "any sender") : [];
    });
  }

  #entry(message: Pick<Listed, "arb_id" | "name" | "len" | "pgn" | "select">, definition?: Definition): Entry {
    const { arb_id: arbId, name, len, pgn, select } = message;
    const { comment, signals = byteSignals(len) } = definition ?? {};
    const origin = { pgn: pgn ?? definition?.pgn, hasSource: pgn !== undefined, select };
    return entryOf({ arbId, name, comment, signals, showsAlias: this.#showsAlias, ...origin });
  }
}
