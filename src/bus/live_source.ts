import type { Bus } from "./bus.ts";
import { ERROR, FrameEvent, keyOf, WHOLE } from "../can/frame.ts";
import { type FrameSource, type Scan, unwantedFlags, type Visit } from "../can/frame_source.ts";
import { Holes } from "../can/holes.ts";
import { now } from "../common/clock.ts";
import { Reassembler } from "../protocols/j1939/reassembler.ts";
import { holeOf, isTransport } from "../protocols/j1939/transfer.ts";
import { historyStart, scanHistory } from "./history.ts";
import type { LatestIndex } from "./latest_index.ts";

/** On a silent bus, how soon a scan notices that it has been cancelled. */
const NOTICE_ABORT_MS = 100;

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
    return this.index.brokenTransfers > 0;
  }

  latest(scan: Scan): FrameEvent[] {
    const unwanted = unwantedFlags(scan);
    return this.index.all().filter(({ key }) => scan.covers(key))
      .flatMap(({ rx, tx }) => [rx?.latest ?? [], tx?.latest ?? []].flat())
      .filter(({ flags }) => !(flags & unwanted))
      .map((frame) => new FrameEvent().copy(frame))
      .sort((a, b) => a.seq - b.seq);
  }

  async scan(scan: Scan, visit: Visit): Promise<void> {
    if (!scan.reassemble) return this.#scanFrames(scan, visit);
    const { covers, withEarlier, withStale } = scan;
    const { bus, index, holes } = this;
    const start = withEarlier ? 0 : this.#startOf(scan);
    const [unwanted, oldest] = [unwantedFlags(scan), historyStart(bus.ring)];
    const since = this.timeOf(oldest) ?? now();
    const reassembler = new Reassembler({
      isFast: index.isFast,
      since: () => since,
      hasLoss: (from, to) => bus.holes.any(from, to),
      onBroken: (broken) => covers(broken.key) && holes.add(holeOf(broken)),
    });
    const show = (frame?: FrameEvent): boolean =>
      !!frame && frame.seq > start && !(frame.flags & unwanted) && (!!(frame.flags & ERROR) || covers(keyOf(frame))) &&
      visit(frame) === true;
    // A message whose first parts have left the history is known only to the index.
    const stale = withStale
      ? this.latest(scan).filter((frame) => (frame.flags & WHOLE ? frame.firstSeq : frame.seq) < oldest)
      : [];
    if (stale.some((frame) => visit(frame))) return;
    let isAnswered = false;
    await this.#scanFrames({
      ...scan,
      covers: (key) => covers(key) || isTransport(key),
      includeTx: true,
      withStale: false,
      // A transfer that ends within the span may have begun before it.
      withEarlier: withEarlier || index.hasTransfers,
      get to(): number | undefined {
        return scan.to;
      },
    }, (frame) => {
      const whole = reassembler.take(frame);
      return isAnswered = show(frame) || show(whole);
    });
    // After an answer, the packets that were not looked at are not missing.
    if (!isAnswered) reassembler.expire(Math.min(now(), scan.to ?? Infinity));
  }

  #startOf({ after, from }: Scan): number {
    const { ring } = this.bus;
    return after ?? (from === undefined ? historyStart(ring) : ring.firstSince(from)) - 1;
  }

  async #scanFrames(scan: Scan, visit: Visit): Promise<void> {
    const { bus, signal } = this;
    const { ring } = bus;
    const calledAt = now();
    const end = (): number => scan.to ?? calledAt;
    const oldest = historyStart(ring) - 1;
    const start = this.#startOf(scan);
    let seen = scan.withEarlier ? Math.min(start, oldest) : start;
    let done = scan.withStale === true && this.latest(scan).some((frame) => frame.seq <= seen && visit(frame));
    let reached = -Infinity;
    const show = (frame: FrameEvent): boolean => done = frame.time > end() || visit(frame) === true;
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
