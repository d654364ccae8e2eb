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

type Listed = Output<"message_list">["messages"][number];
type Definition = NonNullable<Output<"schema">["messages"]>[number];

const MAX_ROWS = 2000;
/** Small enough that no page keeps the daemon from a stop. */
const SCHEMA_PAGE = 50;
/** The daemon's reading can lag the bus, and so make a fast message look late. */
const LEAST_STALE_MS = 300;

/** Keeps the list up to date. Only the rows that are on the screen are read, whatever the size of the bus. */
export class LiveMessages {
  readonly #list: MessageList;
  #definitions = new Map<string, Definition>();
  /** The standard OBD-II PIDs, which are asked for once one has been seen. */
  #pids?: Map<string, Definition>;
  #showsAlias = false;
  readonly #watches = new WeakMap<Row, RowWatch>();

  constructor(picks: Picks) {
    this.#list = new MessageList(picks);
  }

  /** Begins anew, with another session's databases. */
  async reset({ dbc = [] }: Output<"status">): Promise<void> {
    this.#definitions = await definitionsOf();
    this.#showsAlias = dbc.length > 1;
    this.#list.show([], "");
    for (const pick of this.#list.picks.all) {
      const signal = this.#definition(pick.selection.select.split("@")[0])?.signals
        ?.find(({ name }) => pick.key.endsWith(`.${name}`));
      [pick.unit, pick.labels] = [signal?.unit, signal?.labels];
    }
  }

  /** Gives the error, if the session could not be listed. */
  async refresh(signal: AbortSignal, notes: (string | undefined)[]): Promise<FailureData | undefined> {
    const query = { allow_raw: true, include_tx: true, limit: MAX_ROWS };
    const { result, error } = await read("message_list", query, { signal });
    if (error) return error;
    const { messages, total, warnings = [] } = result;
    if (messages.some(({ name }) => name?.startsWith("obd:"))) this.#pids ??= await definitionsOf("obd:*");
    const listed = new Map(messages.map((message) => [this.#show(message), message]));
    const seen = new Set(messages.map(({ name }) => name));
    const unseen = [...this.#definitions.values()].filter(({ name }) => !seen.has(name)).slice(0, MAX_ROWS);
    this.#list.show([...listed.keys()], "No frame has been seen yet.", unseen.map((one) => this.#showUnseen(one)));
    const cut = total > messages.length &&
      `Only the first ${countText(MAX_ROWS)} of ${countText(total)} IDs are listed.`;
    this.#list.warn([...new Set([...notes, ...warnings, cut])].filter((note) => typeof note === "string"));

    const questions = this.#list.visible
      .flatMap((row) => this.#watches.get(row)!.questions(listed.get(row)!)).slice(0, MAX_CALLS);
    if (questions.length === 0) return;
    const { answers } = await readAll(questions.map(({ call }) => call), { signal });
    questions.forEach(({ take }, index) => take(answers[index]));
  }

  #definition(name: string): Definition | undefined {
    return this.#definitions.get(name) ?? this.#pids?.get(name);
  }

  #show(message: Listed): Row {
    const { arb_id, name, select, len, count, age_ms, cycle_ms, has_tx, pgn } = message;
    const definition = name === undefined ? undefined : this.#definition(name);
    const row = this.#list.row(keyOf(arb_id, name, select), () => this.#entry(arb_id, len, pgn, definition, select));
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

  #showUnseen(definition: Definition): Row {
    const { arb_id, name, len, pgn } = definition;
    // Who will send a J1939 message is not known yet, so that row is not the one that its frames will get.
    const key = keyOf(pgn === undefined ? arb_id : "unseen", name);
    const row = this.#list.row(key, () => this.#entry(arb_id, len, undefined, definition));
    row.showTraffic({ rate: "not seen", detail: "", isStale: true });
    return row;
  }

  #entry(arbId: string, len: number, pgn?: number, definition?: Definition, select?: string): Entry {
    const { name, comment, signals = byteSignals(len) } = definition ?? {};
    return entryOf({
      arbId,
      name,
      comment,
      select,
      signals,
      hasSource: pgn !== undefined,
      showsAlias: this.#showsAlias,
    });
  }
}

async function definitionsOf(filter?: string): Promise<Map<string, Definition>> {
  const definitions = new Map<string, Definition>();
  for (let offset: number | undefined = 0; offset !== undefined;) {
    const page: Output<"schema"> = await schemaPage(offset, filter);
    for (const definition of page.messages!) definitions.set(definition.name, definition);
    offset = page.next_offset;
  }
  return definitions;
}

async function schemaPage(offset: number, filter?: string): Promise<Output<"schema">> {
  const { result, error } = await read("schema", { filter, offset, limit: SCHEMA_PAGE });
  if (error) throw new Error(error.message);
  return result;
}
