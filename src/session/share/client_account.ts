import { arbId, type FrameKey, keyOf } from "../../can/frame.ts";
import type { PlainFrame } from "../../can/plain_frame.ts";
import { type Failure, shorten } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import type { Caller } from "../../contract/caller.ts";
import type { Output } from "../../contract/registry.ts";
import { spell } from "../../contract/spelling.ts";
import type { Misses } from "../../ipc/share_messages.ts";
import type { Audit } from "../journal.ts";
import { SendCounts } from "../transmit_gate.ts";

/** The audit log has a line for a client's first frame on each of this many IDs, and for as many kinds of refusal. */
const MAX_LOGGED = 256;
const MAX_IDS_SHOWN = 8;

export type ShareStatus = NonNullable<Output<"status">["shares"]>[number];
export type ClientStatus = ShareStatus["clients"][number];

/** What one client of a `share` has sent, been refused and missed, for `status` and the audit log. */
export class ClientAccount {
  misses: Omit<Misses, "client"> = { lost: 0, leftOut: 0 };
  /** The gate logs the first frame that is counted in each. */
  readonly #byKey = new Map<FrameKey, SendCounts>();
  readonly #onOtherIds = new SendCounts();
  readonly #loggedRefusals = new Set<string>();
  #refused = 0;
  #lastRefusal?: string;

  constructor(readonly name: string, readonly pid: number | undefined, readonly audit: Audit) {}

  /** The identities that it has sent on, or may have. */
  get keys(): FrameKey[] {
    return [...this.#byKey].filter(([, counts]) => counts.mayHaveSent).map(([key]) => key);
  }

  countsFor(key: FrameKey): SendCounts {
    if (this.#byKey.size < MAX_LOGGED) return this.#byKey.getOrInsertComputed(key, () => new SendCounts());
    return this.#byKey.get(key) ?? this.#onOtherIds;
  }

  /** A frame that the adapter took and never confirmed is logged as `failed`, since it may have gone out. */
  noteFailure(caller: Caller, { code, message, reason }: Failure, frame?: PlainFrame, frames = 1): void {
    const isRefused = reason !== "unconfirmed";
    const target = frame && arbId(keyOf(frame));
    if (isRefused) this.#refused += frames;
    this.#lastRefusal = shorten(spell(message, "mcp"), 300);
    const kind = `${target} ${reason}`;
    if (this.#loggedRefusals.has(kind) || isRefused && this.#loggedRefusals.size >= MAX_LOGGED) return;
    if (this.#loggedRefusals.size >= 2 * MAX_LOGGED) return;
    this.#loggedRefusals.add(kind);
    const details = { verb: "share", target, data: frame && toHex(frame.data), code, reason: this.#lastRefusal };
    this.audit(caller, isRefused ? "refused" : "failed", details);
  }

  status(): ClientStatus {
    const { keys, name, pid, misses } = this;
    const counts = [...this.#byKey.values(), this.#onOtherIds];
    const more = keys.length > MAX_IDS_SHOWN ? ["and more"] : [];
    return {
      name,
      pid,
      arb_ids: [...keys.slice(0, MAX_IDS_SHOWN).map(arbId), ...more],
      sent: counts.reduce((sum, { frames }) => sum + frames, 0),
      unconfirmed: counts.reduce((sum, { unconfirmed }) => sum + unconfirmed, 0) || undefined,
      refused: this.#refused,
      lost: misses.lost,
      left_out: misses.leftOut || undefined,
      last_refusal: this.#lastRefusal && shorten(this.#lastRefusal, 160),
    };
  }
}
