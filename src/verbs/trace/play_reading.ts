// The readings of a trace that a playback needs. Each is a task for a work thread.
import { describeHoles } from "../../analysis/verdict.ts";
import type { PlainFrame } from "../../bus/thread/protocol.ts";
import {
  dlcFor,
  ERROR,
  ESI,
  FD,
  FD_LENGTHS,
  type FrameEvent,
  type FrameKey,
  payloadLength,
  STRAY_TIME,
  TX,
} from "../../can/frame.ts";
import type { Scan } from "../../can/frame_source.ts";
import { Failure, listSome } from "../../common/failure.ts";
import type { Task } from "../../common/work.ts";
import { kindOf, type PlayedFrame } from "../../session/transmit_gate.ts";
import type { FileOptions, FileSource } from "../../trace/file_source.ts";
import { PlayedLimits, type PlayLimits } from "./played_limits.ts";

const MAX_PLAYED_IDS = 16_384;
const MAX_LISTED_IDS = 2_000_000;
/** Between the passes of a trace whose frames all have one time. */
const INSTANT_PASS_MS = 100;
/** No frame is sent until the digest of its block has shown that the block is as it was checked. */
const BLOCK_FRAMES = 256;
const PIECE_FRAMES = 2048;

/** Which frames of which file. */
export interface PlaySelection {
  path: string;
  channel?: number;
  readAs?: string[];
  from?: number;
  to?: number;
  /** Absent for every identity. */
  keys?: Set<FrameKey>;
}

/** What one pass would send. */
export interface Survey {
  frames: number;
  /** One for each identity and format. */
  samples: PlainFrame[];
  /** The first frame of each signal whose rate is limited, with its time in the playback. */
  openers: { frame: PlainFrame; time: number }[];
  digests: number[];
  /** On the file's clock. */
  firstMs: number;
  spanMs: number;
  /** From the start of a pass to that of the next: the span, and one mean gap between frames. */
  passMs: number;
  warnings: string[];
}

export interface PlayPlan extends PlaySelection, Survey {
  speed: number;
  passes: number;
}

/** The identities in a file. The session's own databases then say which of them a filter means. */
export const LIST_IDS: Task<PlaySelection, Set<FrameKey>> = {
  name: "list_ids",
  async run(selection, { signal, progress }): Promise<Set<FrameKey>> {
    const keys = new Set<FrameKey>();
    const covers = (key: FrameKey): boolean => {
      if (keys.add(key).size <= MAX_LISTED_IDS) return false;
      throw new Failure("limit", `The trace has over ${MAX_LISTED_IDS} IDs.`, "Pick a span with {{.to}}.");
    };
    await (await open(selection, { signal, progress })).scan({ ...scanOf(selection), covers }, () => {});
    return keys;
  },
};

/** Reads the whole span, since every ID must be known before the first is sent. */
export const SURVEY_PLAY: Task<PlaySelection & { limits: PlayLimits }, Survey> = {
  name: "survey_play",
  async run(selection, { signal, progress }): Promise<Survey> {
    const source = await open(selection, { signal, progress });
    const samples = new Map<number, PlainFrame>();
    const limits = new PlayedLimits(selection.limits);
    const channels = new Set<number>();
    const digests: number[] = [];
    const counts = { frames: 0, errors: 0, padded: 0 };
    let firstMs = NaN;
    let lastMs = -Infinity;
    await source.scan({ ...scanOf(selection), withErrors: true }, (frame) => {
      const loggedLength = frame.len;
      const { id, flags, len, time } = asPlayed(frame);
      if (flags & ERROR) {
        counts.errors++;
        return;
      }
      if (len > loggedLength) counts.padded++;
      const block = Math.floor(counts.frames / BLOCK_FRAMES);
      digests[block] = digestWith(digests[block] ?? 0, frame);
      if (counts.frames++ === 0) firstMs = time;
      lastMs = Math.max(lastMs, time);
      channels.add(frame.channel);
      limits.check(frame, time - firstMs);
      if (!samples.has(kindOf(frame))) samples.set(kindOf(frame), { id, flags, len, data: [] });
      if (samples.size <= MAX_PLAYED_IDS) return;
      throw new Failure("limit", `A playback may have ${MAX_PLAYED_IDS} IDs.`, "Pick some with {{.filter}}.");
    });
    const { frames, errors, padded } = counts;
    source.checkSpan(selection.from, selection.to);
    source.checkOrder(selection.from, selection.to);
    const { skippedWholes } = source;
    const joined = `${skippedWholes} messages are not played: the recorder joined them, and did not keep their frames.`;
    if (frames === 0) {
      if (skippedWholes > 0) throw new Failure("not_found", joined, "Record the bus's own frames, as candump does.");
      throw new Failure("not_found", "The trace has no such frame to play.", "{{trace_decode}} lists its messages.");
    }
    if (channels.size > 1) {
      const cause = `The frames are from channels ${
        listSome([...channels].map(String))
      }, which may be different buses.`;
      throw new Failure("ambiguous", cause, "Pick one with {{.channel}}.");
    }
    const spanMs = lastMs - firstMs;
    const warnings = [
      ...errors > 0 ? [`${errors} error frames are not played.`] : [],
      ...padded > 0 ? [`${padded} frames have a length that CAN FD lacks, and are padded with zeros to the next.`] : [],
      ...skippedWholes > 0 ? [joined] : [],
      ...describeHoles(source.holes.between(firstMs, lastMs), 0),
      ...source.file.warnings.list(5),
    ];
    const passMs = spanMs > 0 ? spanMs * frames / (frames - 1) : INSTANT_PASS_MS;
    limits.checkRepeat(passMs);
    return {
      frames,
      openers: limits.openers,
      samples: [...samples.values()],
      digests,
      firstMs,
      spanMs,
      passMs,
      warnings,
    };
  },
};

/** Gives the frames of every pass, with their times counted from the playback's start. */
export const READ_PLAY: Task<PlayPlan, null, PlayedFrame[]> = {
  name: "read_play",
  async run(plan, { signal, emit }): Promise<null> {
    const { path, frames, digests, firstMs, passMs, speed, passes } = plan;
    const changed = new Failure("io_error", `${path} has changed since it was checked.`, undefined, {
      reason: "file_changed",
    });
    const verified: PlayedFrame[] = [];
    const drain = async (): Promise<void> => {
      while (verified.length > 0) await emit(verified.splice(0, PIECE_FRAMES));
    };
    const source = await open(plan, { signal, drain });
    for (let pass = 0; pass < passes; pass++) {
      const block: PlayedFrame[] = [];
      let count = 0;
      let digest = 0;
      // A file that has grown since it was checked is played as far as it was then.
      await source.scan(scanOf(plan), (frame) => {
        const { id, flags, len, data } = asPlayed(frame);
        const time = (pass * passMs + frame.time - firstMs) / speed;
        block.push({ id, flags, len, data: data.slice(0, payloadLength(frame)), time });
        digest = digestWith(digest, frame);
        if (++count < frames && block.length < BLOCK_FRAMES) return false;
        if (digest !== digests[Math.floor((count - 1) / BLOCK_FRAMES)]) throw changed;
        verified.push(...block.splice(0));
        digest = 0;
        return count === frames;
      });
      if (count < frames) throw changed;
      await drain();
    }
    return null;
  },
};

async function open({ path, channel, readAs }: PlaySelection, options: FileOptions): Promise<FileSource> {
  const { FileSource } = await import("../../trace/file_source.ts");
  return new FileSource(path, { ...options, channel, readAs, mixesChannels: true, needsTimesFor: "a playback" });
}

function scanOf({ keys, from, to }: PlaySelection): Scan {
  return { covers: (key) => keys?.has(key) ?? true, includeTx: true, from, to };
}

/** The frame as it is sent: without what is the recorder's own, and with zeros up to a length that CAN FD has. */
export function asPlayed(frame: FrameEvent): FrameEvent {
  frame.flags &= ~(TX | ESI | STRAY_TIME);
  if (frame.flags & FD) {
    const padded = FD_LENGTHS[dlcFor(frame.len)];
    frame.data.fill(0, frame.len, padded);
    frame.len = padded;
  }
  return frame;
}

/** Mixes a frame into a 32-bit digest. It is to notice a changed file, not to withstand a forged one. */
function digestWith(digest: number, frame: FrameEvent): number {
  const { id, flags, len, time, data } = frame;
  let mixed = mix(mix(mix(digest, id), flags << 8 | len), Math.round(time * 1000));
  for (let index = payloadLength(frame) - 1; index >= 0; index--) mixed = mix(mixed, data[index]);
  return mixed;
}

export function mix(digest: number, word: number): number {
  const product = Math.imul(digest ^ word, 0x9e3779b1) + 1;
  return product ^ product >>> 15;
}
