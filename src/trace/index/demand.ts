import { type FrameKey, isExtended } from "../../can/frame.ts";
import type { Scan } from "../../can/frame_source.ts";
import { MAX_MEMBERS } from "./census.ts";
import { ERROR_KEY, haveInCommon, include, type Member, type Stretch, type TraceIndex } from "./trace_index.ts";

/** What a reading of one file is for. Without `covers`, every frame is wanted. */
export interface FileScan extends Partial<Scan> {
  /** The frames of other files go through the same reassembly, so a transfer here may be of any message. */
  sharesJoiner?: boolean;
}

export interface DemandOptions {
  channel?: number;
  isFast?(key: FrameKey): boolean;
}

/** Tells which quiet stretches have a frame that a scan would be shown, or that reassembly needs for it. */
export class Demand {
  /** Bits of members, as a stretch has them. */
  readonly #wanted: number[] = [];
  readonly #extended: number[] = [];
  /** How many members the scan has been asked about. It is asked of none before the reading has met it. */
  #asked = 0;
  #hasMetOwn = false;
  /** Whether the file may have messages in several frames at all, and whether it may have ones that the scan covers. */
  readonly #hasJoined: boolean = false;
  readonly #hasOwnJoined: boolean = false;

  constructor(readonly scan: FileScan, readonly index: TraceIndex, readonly options: DemandOptions) {
    if (!scan.reassemble || !scan.covers) return;
    const isFast = (key: FrameKey): boolean => isExtended(key) && (key >> 24 & 3) === 1 && !!options.isFast?.(key);
    const joined = index.members.filter((one) => this.#isOnChannel(one) && (one.isJoined || isFast(one.key)));
    const mayHaveOthers = !index.isWhole || index.members.length >= MAX_MEMBERS || scan.sharesJoiner === true;
    this.#hasJoined = joined.length > 0;
    this.#hasOwnJoined = mayHaveOthers || joined.some(({ key }) => scan.covers!(key));
  }

  needs(stretch: Stretch): boolean {
    const { scan } = this;
    // Any ID may turn out to carry diagnostics.
    if (!scan.covers || "diagnostics" in scan && scan.diagnostics) return true;
    this.#askAbout(stretch.members);
    // Reassembly remembers without limit. And a scan that finds nothing of its own names the messages that there were.
    const joins = this.#hasOwnJoined || this.#hasJoined && !this.#hasMetOwn;
    if (joins && haveInCommon(stretch.members, this.#extended)) return true;
    const isEarlier = !scan.withEarlier &&
      (stretch.lastSeq <= (scan.after ?? 0) || stretch.latestMs < (scan.from ?? -Infinity));
    return !isEarlier && stretch.earliestMs <= (scan.to ?? Infinity) && haveInCommon(stretch.members, this.#wanted);
  }

  /** Members are listed as they first came, so all up to a quiet stretch's last have been met. */
  #askAbout(bits: ArrayLike<number>): void {
    const { covers, withErrors } = this.scan;
    for (const end = 32 * bits.length - Math.clz32(bits[bits.length - 1]); this.#asked < end; this.#asked++) {
      const member = this.index.members[this.#asked];
      if (member.isJoined || !this.#isOnChannel(member)) continue;
      const isError = member.key === ERROR_KEY;
      const isWanted = isError ? withErrors : covers!(member.key);
      if (isWanted) include(this.#wanted, this.#asked);
      if (isWanted && !isError) this.#hasMetOwn = true;
      if (isExtended(member.key)) include(this.#extended, this.#asked);
    }
  }

  #isOnChannel({ channel }: Member): boolean {
    return channel === (this.options.channel ?? channel);
  }
}
