import { arbId, ERROR, type FrameEvent, type FrameKey, isDiagnostic, keyOf, TX, WHOLE } from "../can/frame.ts";
import { type Scan, unwantedFlags, type Visit } from "../can/frame_source.ts";
import { Failure } from "../common/failure.ts";
import { isTransport } from "../protocols/j1939/transfer.ts";
import { MAX_CHANNELS } from "./file_cursor.ts";
import { DISORDER_MS } from "./read/losses.ts";
import type { TraceCursor } from "./trace_reading.ts";

const MAX_OTHERS = 65_536;

/** Picks the frames of a trace that a scan asks for, and remembers enough of the rest to explain an empty answer. */
export class ScanFilter {
  /** The identities passed over, until one is found that the scan asks for. */
  others?: Set<FrameKey> = new Set();
  /** Whether frames of its identities were passed over because the recorder sent them. */
  skippedTx = false;
  /** How many messages were passed over because the scan asks for frames, and the recorder had joined theirs. */
  skippedWholes = 0;
  /** The first frame that was let through though it is long before an earlier one. */
  outOfOrder?: { seq: number; time: number };
  #latestTime = -Infinity;
  readonly #covers: Scan["covers"];
  readonly #unwantedFlags: number;
  readonly #after: number;
  readonly #from: number;
  readonly #channelOf = new Map<FrameKey, number>();

  /** With `checksChannels`, an identity that is found on two channels is an error. `mayBeIsoTp` marks the frames that must be read for their messages. */
  constructor(
    readonly scan: Scan,
    readonly visit: Visit,
    readonly cursor: TraceCursor,
    readonly checksChannels: boolean,
    readonly mayBeIsoTp: (key: FrameKey) => boolean,
  ) {
    const { after = 0, from = -Infinity } = scan.withEarlier ? {} : scan;
    this.#covers = scan.covers;
    this.#unwantedFlags = unwantedFlags(scan);
    this.#after = after;
    this.#from = from;
  }

  /** Passes the frame on if it is wanted. */
  readonly take: Visit = (frame) => {
    const { flags, time } = frame;
    if (!(flags & ERROR)) {
      if (!this.#covers(keyOf(frame))) return this.#passOver(keyOf(frame));
      this.others = undefined;
    }
    if (frame.seq <= this.#after || time < this.#from || time > (this.scan.to ?? Infinity)) return false;
    const unwanted = flags & this.#unwantedFlags;
    if (unwanted === TX) this.skippedTx = true;
    if (unwanted === WHOLE) this.skippedWholes++;
    if (unwanted) return false;
    if (this.checksChannels) this.#checkChannel(frame);
    if (time > this.#latestTime) this.#latestTime = time;
    else if (time < this.#latestTime - DISORDER_MS) this.outOfOrder ??= { seq: frame.seq, time };
    frame.unixMs = (this.cursor.file.startUnixMs ?? 0) + time;
    return this.visit(frame);
  };

  #passOver(key: FrameKey): false {
    if (isDiagnostic(key)) return false;
    const mayBePart = this.mayBeIsoTp(key) || this.scan.reassemble && isTransport(key);
    if (!mayBePart) this.cursor.unwanted.add(key);
    if (this.others && this.others.add(key).size > MAX_OTHERS) this.others = undefined;
    return false;
  }

  #checkChannel(frame: FrameEvent): void {
    // A flood of IDs on the one channel of a file is not worth remembering.
    if (this.#channelOf.size >= MAX_CHANNELS && this.cursor.extent.channels.size === 1) return;
    const key = keyOf(frame);
    const known = this.#channelOf.getOrInsert(key, frame.channel);
    if (known === frame.channel) return;
    throw new Failure(
      "ambiguous",
      `${arbId(key)} is on channels ${known} and ${frame.channel} of the trace, which may be different buses.`,
      "Pick one with {{.channel}}.",
    );
  }
}
