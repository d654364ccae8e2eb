import { type FrameKey, isExtended } from "../../can/frame.ts";
import type { Scan } from "../../can/frame_source.ts";
import type { KnownLinks } from "../../protocols/diagnostics/listening/known_links.ts";
import type { Unwanted } from "../read/unwanted.ts";
import { MAX_MEMBERS } from "./census.ts";
import {
  ERROR_KEY,
  haveInCommon,
  include,
  includes,
  type Member,
  type Stretch,
  type TraceIndex,
} from "./trace_index.ts";

/** What a reading of one file is for. Without `covers`, every frame is wanted. */
export interface FileScan extends Partial<Scan> {
  /** The frames of other files go through the same reassembly, so a transfer here may be of any message. */
  sharesJoiner?: boolean;
}

export interface DemandOptions {
  channel?: number;
  isFast?(key: FrameKey): boolean;
  /** What a scan for diagnostics has found out so far. Without it, every ID may carry them. */
  links?: KnownLinks;
  unwanted: Unwanted;
}

/** Tells which quiet stretches have a frame that a scan would be shown, or that reassembly needs for it. */
export class Demand {
  /** Bits of members, as a stretch has them. */
  readonly #wanted: number[] = [];
  readonly #extended: number[] = [];
  /** How many members the scan has been asked about. It is asked of none before the reading has met it. */
  #asked = 0;
  #hasMetOwn = false;
  /** The places of the members in which diagnostics are being looked for. */
  #listenedTo: number[] = [];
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
    if (!scan.covers) return true;
    this.#askAbout(stretch.members);
    this.#listenedTo = this.#listenedTo.filter((place) => this.#mayCarryDiagnostics(this.index.members[place]));
    if (this.#listenedTo.some((place) => includes(stretch.members, place))) return true;
    // Reassembly remembers without limit. And a scan that finds nothing of its own names the messages that there were.
    const joins = this.#hasOwnJoined || this.#hasJoined && !this.#hasMetOwn;
    if (joins && haveInCommon(stretch.members, this.#extended)) return true;
    const isEarlier = !scan.withEarlier &&
      (stretch.lastSeq <= (scan.after ?? 0) || stretch.latestMs < (scan.from ?? -Infinity));
    return !isEarlier && stretch.earliestMs <= (scan.to ?? Infinity) && haveInCommon(stretch.members, this.#wanted);
  }

  /** Members are listed as they first came, so all up to a quiet stretch's last have been met. */
  #askAbout(bits: ArrayLike<number>): void {
    const { covers, withErrors, diagnostics } = this.scan;
    for (const end = 32 * bits.length - Math.clz32(bits[bits.length - 1]); this.#asked < end; this.#asked++) {
      const member = this.index.members[this.#asked];
      if (member.isJoined || !this.#isOnChannel(member)) continue;
      const isError = member.key === ERROR_KEY;
      const isWanted = isError ? withErrors : covers!(member.key);
      if (isWanted) include(this.#wanted, this.#asked);
      if (isWanted && !isError) this.#hasMetOwn = true;
      if (diagnostics && !isError) this.#listenedTo.push(this.#asked);
      if (isExtended(member.key)) include(this.#extended, this.#asked);
    }
  }

  #mayCarryDiagnostics({ channel, key }: Member): boolean {
    const { links, unwanted } = this.options;
    if (unwanted.has(key)) return false;
    return !links?.isOrdinary(channel, key) || links.has(key) ||
      this.scan.diagnostics!.some((named) => named.key === key);
  }

  #isOnChannel({ channel }: Member): boolean {
    return channel === (this.options.channel ?? channel);
  }
}
