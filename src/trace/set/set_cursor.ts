import { type FrameEvent, STRAY_TIME } from "../../can/frame.ts";
import type { Reach, Scan, Visit } from "../../can/frame_source.ts";
import type { Hole } from "../../can/holes.ts";
import { now, SAME_TIME_MS } from "../../common/clock.ts";
import { type CursorOptions, type Extent, PROGRESS_EVERY_MS, refuseUntimed, toNanos } from "../file_cursor.ts";
import type { FileScan } from "../index/demand.ts";
import { longFileSettings } from "../long_files.ts";
import { DISORDER_MS } from "../read/losses.ts";
import { Unwanted } from "../read/unwanted.ts";
import type { TraceCursor } from "../trace_reading.ts";
import { earliestOf, Feed } from "./feed.ts";
import { follows } from "./lanes.ts";
import { MemberReading } from "./member_reading.ts";
import { SetFacts } from "./set_facts.ts";
import type { Member, TraceSet } from "./trace_set.ts";

/** The longest that a message in several frames takes: 255 packets of a J1939 broadcast, 200 ms apart. */
const TRANSFER_MS = 60_000;
/** A recorder may learn of a hole after it has written the frames around it, and then marks it in a later file. */
const LATE_MARK_MS = 60_000;
/** A cycle time is learnt from as much of the past as the live history has. */
const CYCLE_LEARNING_MS = 60_000;

/** One reading of many files, in order of time. It numbers all their frames from 1, and opens only those that it needs. */
export class SetCursor implements TraceCursor {
  readonly file: SetFacts;
  readonly unwanted: Unwanted = new Unwanted();
  bytesRead = 0;
  readonly size: number;
  #visit!: Visit;
  #scan!: Scan;
  #from = -Infinity;
  #seq = 0;
  #reached = -Infinity;
  #answeredAt = Infinity;
  #awaitsNeighbour = false;
  #nextGap = 0;
  #reportAt = now() + PROGRESS_EVERY_MS;

  constructor(
    readonly set: TraceSet,
    readonly options: CursorOptions,
    readonly extent: Extent,
    readonly onHole: (hole: Hole) => void,
  ) {
    this.file = new SetFacts(set, options.channel);
    this.size = set.members.reduce((sum, { candidate }) => sum + candidate.size, 0);
    extent.firstTime = Math.min(extent.firstTime, set.firstTime);
    extent.lastTime = Math.max(extent.lastTime, set.lastTime);
    for (const channel of set.channels) extent.channels.add(channel);
  }

  /** The end is known whatever was read, since every file has been outlined. */
  async read(visit: Visit, scan: Scan): Promise<Reach> {
    const { set, extent } = this;
    refuseUntimed(set.path, set, this.options);
    this.#visit = visit;
    this.#scan = scan;
    this.#from = this.#earliestNeeded();
    for (const group of overlapping(set.members)) {
      if (group.length > 1) await this.#merge(group);
      else if (this.#needs(group[0])) await this.#readAlone(group[0]);
      else this.#skip(group[0]);
    }
    this.#tellGaps(this.#until);
    extent.frames = Math.max(extent.frames, this.#seq);
    return { time: extent.lastTime, isAnswered: this.#answeredAt < Infinity, isEnd: true };
  }

  #earliestNeeded(): number {
    const { from = -Infinity, after = 0, withEarlier, withStale } = this.#scan;
    // A signal's latest value may be of any age.
    if (withEarlier && withStale) return -Infinity;
    const start = Math.max(from, this.#earliestTimeOf(after)) - (withEarlier ? CYCLE_LEARNING_MS : 0);
    const { seq } = this.extent.landmark;
    return seq > 0 ? Math.min(start, this.#earliestTimeOf(seq)) : start;
  }

  /** The files that begin before this time have too few frames to hold the one of that number. */
  #earliestTimeOf(seq: number): number {
    if (seq === 0) return -Infinity;
    let frames = 0;
    const member = this.set.members.find(({ outline }) => (frames += outline.frames) >= seq);
    return (member ?? this.set.members.at(-1))?.first ?? -Infinity;
  }

  /** Besides its frames, a file may hold a part of a transfer, or word of a hole that lies next to it. */
  #needs({ first, last, previous, next, joinsPrevious, outline: { hasHoles } }: Member): boolean {
    const { to = Infinity, reassemble } = this.#scan;
    const transferMs = reassemble ? TRANSFER_MS : 0;
    let earliest = first - (joinsPrevious ? transferMs : 0);
    let latest = last + (next?.joinsPrevious ? transferMs : 0);
    if (hasHoles) {
      earliest = Math.min(earliest, (previous?.last ?? -Infinity) - (joinsPrevious ? LATE_MARK_MS : 0));
      latest = Math.max(latest, next?.first ?? Infinity);
    }
    if (latest < this.#from) return false;
    if (this.#seq < this.extent.landmark.seq) return true;
    return this.#answeredAt < Infinity ? hasHoles && earliest <= this.#answeredAt : earliest <= to;
  }

  #skip({ outline, candidate }: Member): void {
    this.#seq += outline.frames;
    this.bytesRead += candidate.size;
  }

  /** The reader may then pass over frames that are not wanted, since their numbers follow from the file's own. */
  async #readAlone(member: Member): Promise<void> {
    const base = this.#seq;
    const reading = new MemberReading(this.set, member, this.onHole);
    const scan = this.#scan;
    const { seq: landmark } = this.extent.landmark;
    const holdsLandmark = landmark > base && (landmark <= base + member.outline.frames || !member.next);
    const from = this.#from;
    // With the span on the file's own clock, its index can leave out the rest.
    const ownScan: FileScan = {
      ...scan,
      after: undefined,
      withEarlier: false,
      sharesJoiner: true,
      get from(): number {
        return from - reading.shift - SAME_TIME_MS;
      },
      get to(): number {
        return (scan.to ?? Infinity) - reading.shift + SAME_TIME_MS;
      },
      get needsEveryHole(): boolean | undefined {
        return scan.needsEveryHole;
      },
    };
    if (holdsLandmark) reading.extent.landmark.seq = landmark - base;
    const take = (frame: FrameEvent): boolean => {
      // Once there is an answer, a file is read only for its holes.
      const isAnsweredBefore = this.#answeredAt < Infinity;
      frame.seq = this.#seq = base + frame.seq;
      this.#take(frame);
      return !isAnsweredBefore && this.#answeredAt < Infinity && this.#seq >= landmark;
    };
    const options = { ...this.options, progress: undefined, drain: () => this.#drain(reading.file?.bytesRead) };
    this.file.begin(reading, { base, isMerged: false });
    this.#tellGaps(member.first);
    await reading.read(take, options, ownScan, (cursor) => cursor.unwanted = this.unwanted);
    // A file that is still being written has more frames than its outline.
    this.#seq = base + Math.max(member.outline.frames, reading.extent.frames);
    this.#close(reading);
  }

  /** Each file is opened when its first frame is due, and closed after its last. */
  async #merge(group: Member[]): Promise<void> {
    const feeds: Feed[] = [];
    // A thread for each of many open files would cost more memory than it saves time.
    const longFiles = { ...longFileSettings(), leastBytes: Infinity };
    const options = { ...this.options, progress: undefined, longFiles };
    try {
      for (let waiting = 0; waiting < group.length || feeds.length > 0;) {
        const member = group.at(waiting);
        const opensAt = member?.first ?? Infinity;
        let feed = earliestOf(feeds);
        if (feed && feed.time < opensAt) {
          do {
            this.#tellGaps(feed.time);
            const frame = feed.take();
            frame.seq = ++this.#seq;
            this.#take(frame);
          } while (!feed.isEmpty && (feed = earliestOf(feeds)!).time < opensAt);
        } else {
          waiting++;
          if (!this.#needs(member!)) {
            this.#skip(member!);
            continue;
          }
          feeds.push(feed = new Feed(this.set, member!, options, this.onHole));
          this.file.begin(feed.reading, { base: this.#seq, isMerged: true });
        }
        await this.#drain();
        await feed.fill();
        const isPast = this.#isPast(earliestOf(feeds)!.time);
        // A file with holes is read to its end, which may tell of one that lies earlier.
        for (const over of feeds.filter((one) => one.isEmpty || isPast && !one.reading.member.outline.hasHoles)) {
          feeds.splice(feeds.indexOf(over), 1);
          await this.#endFeed(over);
        }
      }
    } finally {
      for (const feed of feeds) await feed[Symbol.asyncDispose]();
    }
  }

  #isPast(time: number): boolean {
    return time > this.#until + (this.#scan.reassemble && this.#answeredAt === Infinity ? TRANSFER_MS : 0) &&
      this.#seq >= this.extent.landmark.seq;
  }

  /** The latest time that can matter to the scan, as things stand. */
  get #until(): number {
    return Math.min(this.#answeredAt, this.#scan.to ?? Infinity) + DISORDER_MS;
  }

  async #endFeed(feed: Feed): Promise<void> {
    await feed[Symbol.asyncDispose]();
    feed.tellHoles();
    this.#seq += Math.max(0, feed.reading.member.outline.frames - feed.taken);
    this.#close(feed.reading);
  }

  #close(reading: MemberReading): void {
    const { extent } = this;
    this.file.end(reading, this.#seq);
    this.bytesRead += reading.member.candidate.size;
    extent.lastTime = Math.max(extent.lastTime, toNanos(reading.extent.lastTime + reading.shift));
  }

  #take(frame: FrameEvent): void {
    const { time, flags, channel } = frame;
    const { landmark } = this.extent;
    const isStray = (flags & STRAY_TIME) > 0;
    if (frame.seq === landmark.seq || this.#awaitsNeighbour) {
      this.#awaitsNeighbour = isStray;
      landmark.isStray ||= isStray;
      if (!isStray || this.#reached > -Infinity) landmark.time = isStray ? this.#reached : time;
    }
    if (!isStray && time > this.#reached) this.#reached = time;
    if (this.#answeredAt < Infinity || channel !== (this.options.channel ?? channel)) return;
    if (this.#visit(frame)) this.#answeredAt = Math.min(time, this.#reached);
  }

  /**
   * Tells of the gaps that begin by this time, so that an export marks each in its place. Those before the span are left
   * out, since a source joins its oldest holes once it has thousands.
   */
  #tellGaps(time: number): void {
    const { gaps } = this.set;
    for (; this.#nextGap < gaps.length && gaps[this.#nextGap].from <= time; this.#nextGap++) {
      if (gaps[this.#nextGap].to >= this.#from - TRANSFER_MS) this.onHole(gaps[this.#nextGap]);
    }
  }

  async #drain(openBytes = 0): Promise<void> {
    const { signal, drain, progress } = this.options;
    signal?.throwIfAborted();
    await drain?.();
    if (now() < this.#reportAt) return;
    progress?.({ done: this.bytesRead + openBytes, total: this.size, message: `${this.#seq} frames` });
    this.#reportAt = now() + PROGRESS_EVERY_MS;
  }
}

/** Splits files, which are in order of their first frames, wherever one begins after all before it have ended. */
function* overlapping(members: Member[]): Generator<Member[]> {
  let group: Member[] = [];
  let longest: Member | undefined;
  for (const member of members) {
    if (longest && (member.joinsPrevious && member.previous === longest || follows(longest, member))) {
      yield group;
      group = [];
      longest = undefined;
    }
    group.push(member);
    if (!longest || member.last > longest.last) longest = member;
  }
  if (group.length > 0) yield group;
}
