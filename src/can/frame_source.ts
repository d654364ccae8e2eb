import { DIAGNOSTIC, ERROR, type FrameEvent, type FrameKey, REMOTE, TX, WHOLE } from "./frame.ts";
import type { Hole, Holes } from "./holes.ts";

/** Whose diagnostic messages are meant: those on one ID, perhaps with one extended address. Empty, it means anyone's. */
export interface DiagnosticSender {
  key?: FrameKey;
  address?: number;
}

/** Which frames a question needs. Times are milliseconds on the source's own clock. */
export interface Scan {
  /** A source may remember the answer. */
  covers(key: FrameKey): boolean;
  includeTx?: boolean;
  /** A remote frame asks for a message, and holds none of its values. */
  withoutRemote?: boolean;
  /** Error frames have no identity, so `covers` is not asked about them. */
  withErrors?: boolean;
  /** Also show each message that J1939 transport or fast packets complete, after its last part and with its number. */
  reassemble?: boolean;
  /** With `reassemble`: show ISO-TP's messages too. An ID that is named here needs no proof that it carries them. */
  diagnostics?: readonly DiagnosticSender[];
  /** In a file, learn which IDs carry ISO-TP on the way and not in a pass before. Their first messages may be missed. */
  skipsSurvey?: boolean;
  /** Hears of each ISO-TP message that never came whole, by the identity that it would have had. */
  onBrokenMessage?(key: FrameKey, hole: Hole): void;
  /** Hears of each diagnostic message that is a hole for this scan, with the identity of its sender's whole ones. */
  onUnreadAnswer?(key: FrameKey, hole: Hole, isBroken: boolean): void;
  /** Begin after the frame of this number. */
  after?: number;
  /** Begin at this time. With neither, begin with the oldest frame. */
  from?: number;
  /** First show the earlier frames of the history too, from which a question learns cycles and latest values. */
  withEarlier?: boolean;
  /** Before those, show the last frame of each identity that has left the history, if the source still has it. */
  withStale?: boolean;
  /** Read afresh for each frame, so that a question can move it. A live source waits for it to come. */
  readonly to?: number;
  /** The answer rests on having seen every frame, so a file is read on to its end, which may tell of earlier holes. */
  readonly needsEveryHole?: boolean;
}

/** The flags of the frames that a scan passes over. */
export function unwantedFlags({ includeTx, withoutRemote, withErrors, reassemble, diagnostics }: Scan): number {
  return (withErrors ? 0 : ERROR) | (includeTx ? 0 : TX) | (withoutRemote ? REMOTE : 0) |
    (reassemble ? 0 : WHOLE) | (diagnostics ? 0 : DIAGNOSTIC);
}

/** Gets a frame that is only good during the call, and returns true once it has seen enough. */
export type Visit = (frame: FrameEvent) => boolean | void;

/** How far a pass over frames got. */
export interface Reach {
  /** The time up to which it has seen them all. */
  time: number;
  /** Whether the visitor had seen enough. */
  isAnswered: boolean;
  /** Whether no frame will ever follow. */
  isEnd: boolean;
}

/** One pass over frames. A source builds a scan from these, by wrapping one in another. */
export type Cursor = (visit: Visit) => Promise<Reach>;

/** What is known of a clock that may step back, as a recorder's can. */
export interface ClockCheck {
  /**
   * How much more time may have passed between two frames, given by their numbers, than their times show. Steps that
   * the clock made before it reached `since` do not count.
   */
  hiddenMs(afterSeq: number, untilSeq: number, since?: number): number;
}

/** Frames in order, and where some may be missing. Every question is written once, against this. */
export interface FrameSource {
  readonly holes: Holes;
  /** Absent if the clock is steady. It knows of the frames that have been shown. */
  readonly clock?: ClockCheck;
  scan(scan: Scan, visit: Visit): Promise<void>;
  /** Resolves when `holes` is complete for what has been shown, and for a live source up to now. */
  settle(): Promise<void>;
  /** From a source with an index: the last frames of each wanted identity, one for each direction and one more if remote, oldest first. */
  latest?(scan: Scan): FrameEvent[];
  /** From such a source: whether a message may have been sent since then, and not come whole. */
  readonly hasBrokenTransfers?: boolean;
}
