import type { FrameEvent } from "../../can/frame.ts";
import type { Hole } from "../../can/holes.ts";
import type { KeyCache } from "../../can/key_cache.ts";
import type { Warnings } from "../../common/warnings.ts";
import type { Interfaces } from "./interfaces.ts";
import type { Unwanted } from "./unwanted.ts";

/** A recording made here may state a start this much before its true one, to take in frames that were on their way. */
export const MAX_BACKDATING_MS = 50;

/** When the recorder began and ceased to listen, each only if the trace says so. */
export interface Listening {
  from?: number;
  to?: number;
  /** The recording is still running, or was cut off, so it is known to have gone on after its last frame. */
  isUnfinished?: boolean;
}

/** With a channel, a loss lies between two frames of that channel. */
export interface LossDetail extends Pick<Hole, "channel" | "mayBeLonger"> {
  /** When the recorder told of it. No frame from before then ends it. */
  at?: number;
  /** The recorder was stopped. If no frame follows, that is only the end of the recording. */
  isPause?: boolean;
}

export interface Passing {
  readonly unwanted: Unwanted;
  /** If given, a frame must be emitted, though it is not wanted, unless this has its identity and channel. */
  readonly noted?: KeyCache;
  /** So many of them followed the last emitted frame, in order, in its channel and direction, and within a second. The last was at `time`. */
  pass(count: number, time: number, channel: number, flags: number): void;
}

/** Where a reader puts what it finds. */
export interface TraceOutput {
  /** `frame` is reused for the next one. Its time is milliseconds since the start of the trace. */
  emit(frame: FrameEvent): void;
  /** If given, a reader may count unwanted frames in place of emitting them. It may change with each frame that is emitted. */
  readonly passing?: Passing;
  /** A stretch in which, as the file says, frames may be missing. */
  hole(hole: Hole): void;
  /** Frames may be missing between the last one and the next, or after it if none follows. The cause is a sentence. */
  lost(cause: string, detail?: LossDetail): void;
  readonly warnings: Warnings;
  /** When the trace started, if it says. */
  startUnixMs?: number;
  /** In the times that frames are emitted with. */
  readonly statedListening: Listening;
  /** False if the file does not say when its frames came. They are then in order, and all at time 0. */
  hasTimes: boolean;
  /** The name of each channel, in a format that has names. */
  readonly interfaces: Map<number, string>;
  /** Error frames that had detail in a form that is not read. */
  unreadErrorDetail: number;
}

/** Reads one format from a stream of bytes, in bounded steps. */
export interface TraceReader {
  /** Takes the next bytes. They are only good during the call. */
  feed(bytes: Uint8Array): void;
  /** Emits a bounded number of frames. False once it needs more bytes. */
  step(): boolean;
  finish(): void;
}

export interface Recognised {
  format: string;
  reader: TraceReader;
  /** Given if the file names interfaces other than `canN`, whose channels depend on which `canN` it has. */
  unplaced?: Interfaces;
}

/** Reads a format that is not laid out front to back, and so fetches its own bytes. */
export interface SeekingReader extends AsyncDisposable {
  /** Emits a bounded number of frames, perhaps none. False once the file has ended. */
  advance(): Promise<boolean>;
}
