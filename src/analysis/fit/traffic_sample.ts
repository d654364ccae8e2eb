import { ERROR, FAST, type FrameEvent, type FrameKey, keyOf, REMOTE, WHOLE } from "../../can/frame.ts";
import { MessageStats } from "../message_stats.ts";

/** A call that only warns of a poor fit tests so many of a trace's frames, which costs a long trace nothing. */
export const FIT_FRAMES = 10_000;
const RUN_FRAMES = 8;
const MAX_RUNS = 16;
const MAX_IDS = 4096;
/** Far more than a frame holds, and little enough that long transfers cannot fill the memory. */
const MAX_PAYLOAD_BYTES = 256;

/** Some of one identity's payloads. Those of a run came one after the other. */
export interface IdSample {
  key: FrameKey;
  /** The usual time between its frames. */
  cycleMs?: number;
  runs: Uint8Array[][];
}

interface Track {
  count: number;
  stats: MessageStats;
  /** A run begins at every multiple of this many frames. It doubles whenever there are too many runs. */
  stride: number;
  runs: Uint8Array[][];
}

/** Whether a database's message could describe the payload. A fast packet is only a part of one. */
export function isWholeMessage({ flags, len }: FrameEvent): boolean {
  return !(flags & (ERROR | REMOTE)) && (flags & (FAST | WHOLE)) !== FAST && len <= MAX_PAYLOAD_BYTES;
}

/** Keeps a few short runs of each identity's frames, spread evenly over however many there are. */
export class TrafficSample {
  /** Whether there were identities beyond the limit, which are not in the sample. */
  isPartial = false;
  readonly #tracks = new Map<FrameKey, Track>();

  add(frame: FrameEvent): void {
    if (!isWholeMessage(frame)) return;
    const track = this.#trackOf(keyOf(frame));
    if (!track) return;
    track.stats.add(frame);
    const place = track.count++ % track.stride;
    if (place >= RUN_FRAMES) return;
    if (place === 0 && track.runs.length === MAX_RUNS) {
      track.runs = track.runs.filter((_, index) => index % 2 === 0);
      track.stride *= 2;
    }
    if (place === 0) track.runs.push([]);
    track.runs.at(-1)!.push(frame.data.slice(0, frame.len));
  }

  get ids(): IdSample[] {
    return [...this.#tracks].map(([key, { stats, runs }]) => ({ key, cycleMs: stats.cycleMs, runs }));
  }

  #trackOf(key: FrameKey): Track | undefined {
    let track = this.#tracks.get(key);
    if (track) return track;
    if (this.#tracks.size < MAX_IDS) {
      this.#tracks.set(key, track = { count: 0, stats: new MessageStats(), stride: RUN_FRAMES, runs: [] });
    } else this.isPartial = true;
    return track;
  }
}
