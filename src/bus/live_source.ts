import type { Bus } from "./bus.ts";
import { ERROR, FrameEvent, keyOf, WHOLE } from "../can/frame.ts";
import { type FrameSource, type Reach, type Scan, unwantedFlags, type Visit } from "../can/frame_source.ts";
import { Holes } from "../can/holes.ts";
import { now } from "../common/clock.ts";
import { joinedCursor, partsOf } from "../protocols/joined_cursor.ts";
import { historyStart, scanHistory } from "./history.ts";
import { type LatestIndex, tracksOf } from "./latest_index.ts";

/** On a silent bus, how soon a scan notices that it has been cancelled. */
const NOTICE_ABORT_MS = 100;
/** A session is one bus. */
export const LIVE_CHANNEL = 1;

/** The history and the frames still to come, as one call sees them. */
export class LiveSource implements FrameSource {
  /** The bus's holes, and the frames that left the history before this call could read them. */
  readonly holes: Holes = new Holes();
  #known = 0;

  constructor(readonly bus: Bus, readonly index: LatestIndex, readonly signal: AbortSignal) {
    this.#learnHoles();
  }

  /** When the frame came; for number 0, when the session began. Nothing if it has left the history. */
  timeOf(seq: number): number | undefined {
    if (seq === 0) return this.bus.openedAt;
    const frame = new FrameEvent();
    return this.bus.ring.read(seq, frame) ? frame.time : undefined;
  }

  get hasBrokenTransfers(): boolean {
    return this.index.brokenTransfers > 0 || this.index.diagnostics.isIncomplete;
  }

  latest(scan: Scan): FrameEvent[] {
    const unwanted = unwantedFlags(scan);
    return [...this.index.all(), ...scan.diagnostics ? this.index.diagnostics.all() : []].filter(({ key }) =>
      scan.covers(key)
    )
      .flatMap(tracksOf).map(({ latest }) => latest)
      .filter(({ flags }) => !(flags & unwanted))
      .map((frame) => new FrameEvent().copy(frame))
      .sort((a, b) => a.seq - b.seq);
  }

  async scan(scan: Scan, visit: Visit): Promise<void> {
    if (scan.reassemble) await this.#scanJoined(scan, visit);
    else await this.#scanFrames(scan, visit);
  }

  async #scanJoined(scan: Scan, visit: Visit): Promise<void> {
    const { bus, index, holes } = this;
    const oldest = historyStart(bus.ring);
    // A message whose first parts have left the history is known only to the index.
    const hasLeft = (frame: FrameEvent): boolean => (frame.flags & WHOLE ? frame.firstSeq : frame.seq) < oldest;
    if (scan.withStale && this.latest(scan).some((frame) => hasLeft(frame) && visit(frame))) return;
    index.catchUp();
    const links = index.diagnostics.links.fork();
    const parts: Scan = {
      ...scan,
      covers: partsOf(scan, (key) => !links.isOrdinary(LIVE_CHANNEL, key)),
      includeTx: true,
      withStale: false,
      // A transfer that ends within the span may have begun before it.
      withEarlier: scan.withEarlier || index.hasTransfers || scan.diagnostics !== undefined,
      get to(): number | undefined {
        return scan.to;
      },
    };
    const since = this.timeOf(oldest) ?? now();
    const cursor = joinedCursor((take) => this.#scanFrames(parts, take), scan, {
      isFast: index.isFast,
      since: () => since,
      losses: bus.holes,
      links,
      answers: index.answers,
      onHole: (hole) => holes.add(hole),
    });
    const start = scan.withEarlier ? 0 : this.#startOf(scan);
    const unwanted = unwantedFlags(scan);
    const isWanted = (frame: FrameEvent): boolean =>
      frame.seq > start && !(frame.flags & unwanted) && (!!(frame.flags & ERROR) || scan.covers(keyOf(frame)));
    await cursor((frame) => isWanted(frame) && visit(frame));
  }

  #startOf({ after, from }: Scan): number {
    const { ring } = this.bus;
    return after ?? (from === undefined ? historyStart(ring) : ring.firstSince(from)) - 1;
  }

  async #scanFrames(scan: Scan, visit: Visit): Promise<Reach> {
    const { bus, signal } = this;
    const { ring } = bus;
    const calledAt = now();
    const end = (): number => scan.to ?? calledAt;
    const oldest = historyStart(ring) - 1;
    const start = this.#startOf(scan);
    let seen = scan.withEarlier ? Math.min(start, oldest) : start;
    let done = scan.withStale === true && this.latest(scan).some((frame) => frame.seq <= seen && visit(frame));
    let reached = -Infinity;
    let isAnswered = done;
    const show = (frame: FrameEvent): boolean => done = frame.time > end() || (isAnswered = visit(frame) === true);
    while (!done && reached < end()) {
      const time = now();
      // A snapshot makes the bus thread collect frames that arrived in time but are still gathering.
      if (time >= end()) reached = await bus.snapshot(true).then(() => time);
      this.#learnHoles();
      if (seen + 1 < ring.tail) {
        seen = ring.tail - 1;
        this.#noteOverwritten(ring.tail);
      }
      if (await scanHistory(ring, [seen + 1, seen = ring.head], scan, show, signal) > 0) {
        this.#noteOverwritten(ring.tail);
      }
      if (!done && reached < end()) await ring.traffic(seen, Math.min(NOTICE_ABORT_MS, end() - now()));
      signal.throwIfAborted();
    }
    return { time: Math.min(now(), end()), isAnswered, isEnd: false };
  }

  async settle(): Promise<void> {
    await this.bus.snapshot(true);
    this.#learnHoles();
  }

  #learnHoles(): void {
    this.#known = this.bus.holes.copyInto(this.holes, this.#known);
  }

  #noteOverwritten(oldest: number): void {
    // On a busy bus the oldest frame is itself gone by now.
    const to = this.timeOf(oldest) ?? this.timeOf(Math.min(this.bus.ring.head, oldest + 1024)) ?? now();
    this.holes.add({
      kind: "history_start",
      from: -Infinity,
      to,
      cause: "The history no longer goes back far enough: its oldest frames have left it.",
    });
  }
}
