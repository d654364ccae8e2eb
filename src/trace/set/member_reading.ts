import type { FrameEvent } from "../../can/frame.ts";
import type { Visit } from "../../can/frame_source.ts";
import type { Hole } from "../../can/holes.ts";
import { Failure } from "../../common/failure.ts";
import { type CursorOptions, Extent, FileCursor, toNanos } from "../file_cursor.ts";
import type { FileScan } from "../index/demand.ts";
import type { TraceFile } from "../read/trace_file.ts";
import type { Member, TraceSet } from "./trace_set.ts";

/** A file's first frames may be this far out of order, and a reading that stops early has not seen them all. */
const SAME_START_MS = 50;

/** One reading of one file of a set. It gives frames and holes on the set's clock and channels. */
export class MemberReading {
  readonly extent: Extent = new Extent();
  /** Absent until the reading has begun. */
  cursor?: FileCursor;
  #shift?: number;

  constructor(readonly set: TraceSet, readonly member: Member, readonly onHole: (hole: Hole) => void) {}

  /** Absent until the file is open. */
  get file(): TraceFile | undefined {
    return this.cursor?.file;
  }

  /** What to add to the file's times. A log without a header shows its start only with its first frame. */
  get shift(): number {
    const { recorded, outline } = this.member;
    const own = recorded?.isDatedLocally ? undefined : this.file?.startUnixMs;
    return this.#shift ?? this.set.shiftFor(own ?? outline.startUnixMs);
  }

  /** Frames keep their numbers within the file. `prepare` gets the cursor before it reads. */
  async read(
    visit: Visit,
    options: CursorOptions,
    scan: FileScan,
    prepare?: (cursor: FileCursor) => void,
  ): Promise<void> {
    const { candidate, channels, name, first } = this.member;
    const take = (frame: FrameEvent): boolean | void => {
      const { time, channel } = frame;
      frame.time = toNanos(time + (this.#shift ??= this.shift));
      if (channels.size > 0) frame.channel = channels.get(channel) ?? channel;
      const isAnswered = visit(frame);
      // The reader goes on using the frame.
      frame.time = time;
      frame.channel = channel;
      return isAnswered;
    };
    try {
      await using access = await candidate.access();
      const own = {
        ...options,
        channel: undefined,
        content: access.content,
        isRotated: this.member.recorded !== undefined,
      };
      this.cursor = new FileCursor(access.path, own, this.extent, (hole) => this.#addHole(hole));
      prepare?.(this.cursor);
      await this.cursor.read(take, scan);
      // A manifest knows a file only by its name and size, which a copy of its neighbour may share.
      const startsAt = this.extent.firstTime + this.shift;
      const isAnother = this.member.recorded && startsAt < Infinity && Math.abs(startsAt - first) > SAME_START_MS;
      if (isAnother) this.#tellLost(`${name} is not the file that was recorded under that name.`);
    } catch (thrown) {
      // A recording that is still running may have deleted it since the folder was listed.
      if (!(thrown instanceof Failure) || thrown.reason !== "no_such_file" || this.file) throw thrown;
      this.#tellLost(`${name} was deleted while the files were being read.`);
    }
  }

  #tellLost(cause: string): void {
    const { previous, next, first, last } = this.member;
    this.#tell({
      kind: "loss",
      from: previous?.last ?? Math.min(0, first),
      to: next?.first ?? last,
      cause,
      marked: true,
    });
  }

  /** A file knows nothing of its neighbours' time. Only a recorder's own marks reach into a file that joins it. */
  #addHole(hole: Hole): void {
    const { previous, next, joinsPrevious, channels } = this.member;
    const earliest = previous && !(joinsPrevious && hole.marked) ? previous.last : -Infinity;
    const latest = next && !(next.joinsPrevious && hole.marked) ? next.first : Infinity;
    const from = Math.max(earliest, hole.from + this.shift);
    const to = Math.min(latest, hole.to + this.shift);
    const channel = hole.channel && (channels.get(hole.channel) ?? hole.channel);
    if (to > from) this.#tell({ ...hole, from, to, channel });
  }

  #tell(hole: Hole): void {
    const channels = hole.channel === undefined ? this.member.laneChannels : undefined;
    for (const one of channels?.map((channel) => ({ ...hole, channel })) ?? [hole]) this.onHole(one);
  }
}
