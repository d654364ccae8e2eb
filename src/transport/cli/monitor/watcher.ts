import { Failure } from "../../../common/failure.ts";
import type { Output } from "../../../contract/registry.ts";
import type { FrameResult } from "../../../contract/shapes.ts";
import type { Dispatcher } from "../../../client/dispatcher.ts";
import { sanitised } from "../views/mod.ts";

/** More rows than anyone scrolls through; a filter reaches the rest. */
const MAX_ROWS = 2000;

export type Listed = Output<"message_list">["messages"][number];

/** What the monitor knows of one row's latest frame. */
export interface Reading {
  frame: FrameResult;
  /** The row's count when it was read, so that a quiet message is not read again. */
  count: number;
  /** When each byte last changed. */
  changedAt: number[];
}

/** Polls the session through the ordinary verbs, and remembers enough to tell what changed. */
export class Watcher {
  status: Output<"status"> = { state: "disconnected" };
  rows: Listed[] = [];
  total = 0;
  readonly #readings = new Map<string, Reading>();

  constructor(readonly dispatcher: Dispatcher, readonly filter?: string) {}

  /** A session that ends or hangs is shown as such; the monitor waits for the next. */
  async refresh(signal: AbortSignal): Promise<void> {
    try {
      const status = sanitised(await this.dispatcher.call("status", { limit: 1000 }, { signal }));
      if (status.pid !== this.status.pid || this.#readings.size > 2 * MAX_ROWS) this.#readings.clear();
      this.status = status;
      const query = { filter: this.filter, allow_raw: true, include_tx: true, limit: MAX_ROWS };
      const list = status.state === "disconnected"
        ? undefined
        : await this.dispatcher.call("message_list", query, { signal });
      [this.rows, this.total] = [list?.messages ?? [], list?.total ?? 0];
    } catch (thrown) {
      if (!(thrown instanceof Failure) || !["not_connected", "timeout"].includes(thrown.code)) throw thrown;
      this.status = {
        state: thrown.code === "timeout" ? "error" : "disconnected",
        last_error: sanitised(thrown.message),
      };
      [this.rows, this.total] = [[], 0];
    }
  }

  reading(row: Listed): Reading | undefined {
    return this.#readings.get(`${row.arb_id} ${row.select ?? row.name}`);
  }

  /** Reads the latest frames of these rows, and returns those whose payload is new. */
  async read(rows: Listed[], signal: AbortSignal): Promise<FrameResult[]> {
    const changed: FrameResult[] = [];
    for (const row of rows) {
      const before = this.reading(row);
      const frame = before?.count === row.count ? undefined : await this.#latest(row, signal);
      if (!frame) continue;
      const differs = (byte: number): boolean =>
        frame.payload_hex.slice(2 * byte, 2 * byte + 2) !== before!.frame.payload_hex.slice(2 * byte, 2 * byte + 2);
      const changedAt = Array.from(
        { length: frame.len },
        (_, byte) => before && differs(byte) ? performance.now() : before?.changedAt[byte] ?? -Infinity,
      );
      this.#readings.set(`${row.arb_id} ${row.select ?? row.name}`, { frame, count: row.count, changedAt });
      if (frame.payload_hex !== before?.frame.payload_hex) changed.push(frame);
    }
    return changed;
  }

  async #latest(
    { name, arb_id, select = name ?? arb_id }: Listed,
    signal: AbortSignal,
  ): Promise<FrameResult | undefined> {
    try {
      const { frames } = await this.dispatcher.call("message_read", { select, include_tx: true }, {
        signal,
      });
      return sanitised(frames.find((frame) => frame.arb_id === arb_id));
    } catch (thrown) {
      // The row or the session has gone since it was listed; the next refresh will show that.
      if (thrown instanceof Failure) return undefined;
      throw thrown;
    }
  }
}
