import type { PlainFrame } from "../../bus/thread/protocol.ts";
import { describeHoles } from "../../analysis/verdict.ts";
import { dlcFor, ERROR, ESI, FD, FD_LENGTHS, type FrameEvent, type FrameKey, TX } from "../../can/frame.ts";
import type { Scan } from "../../can/frame_source.ts";
import { Failure, listSome } from "../../common/failure.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { Input } from "../../contract/registry.ts";
import { FileSource } from "../../trace/file_source.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { fileOptions } from "../shared/evidence/file_options.ts";
import { kindOf } from "../../session/transmit_gate.ts";

const MAX_PLAYED_IDS = 16_384;
/** Between the passes of a trace whose frames all have one time. */
const INSTANT_PASS_MS = 100;

/** What one pass over a trace would send. */
export interface PlayPlan {
  path: string;
  channel?: number;
  readAs?: string[];
  scan: Scan;
  frames: number;
  /** One for each identity and format. */
  samples: PlainFrame[];
  /** On the file's clock. */
  firstMs: number;
  spanMs: number;
  /** From the start of a pass to that of the next: the span, and one mean gap between frames. */
  passMs: number;
  speed: number;
  passes: number;
  warnings: string[];
}

/** The frame as it is sent: without what is the recorder's own, and with zeros up to a length that CAN FD has. */
export function asPlayed(frame: FrameEvent): FrameEvent {
  frame.flags &= ~(TX | ESI);
  if (frame.flags & FD) {
    const padded = FD_LENGTHS[dlcFor(frame.len)];
    frame.data.fill(0, frame.len, padded);
    frame.len = padded;
  }
  return frame;
}

/** Reads the whole span, since every ID must be known before the first is sent. */
export async function planPlay(
  catalog: Catalog,
  input: Input<"trace_play">,
  context: CallContext,
): Promise<PlayPlan> {
  const { channel, from, to, speed = 1, repeat = 1 } = input;
  const [path, wanted, verdicts] = [input.path!, catalog.filter(input.filter), new Map<FrameKey, boolean>()];
  const covers = (key: FrameKey): boolean => {
    if (verdicts.size > MAX_PLAYED_IDS) verdicts.clear();
    if (!verdicts.has(key)) verdicts.set(key, wanted(key) || catalog.describing(key).some((one) => wanted(key, one)));
    return verdicts.get(key)!;
  };
  const scan = { covers, includeTx: true, from, to };
  const source = new FileSource(path, {
    ...fileOptions(input, catalog, context),
    mixesChannels: true,
    needsTimesFor: "a playback",
  });
  const [samples, channels] = [new Map<number, PlainFrame>(), new Set<number>()];
  let [frames, errors, firstMs, lastMs] = [0, 0, NaN, -Infinity];
  let padded = 0;
  await source.scan({ ...scan, withErrors: true }, (frame) => {
    const loggedLength = frame.len;
    const { id, flags, len, time } = asPlayed(frame);
    if (flags & ERROR) return void errors++;
    if (len > loggedLength) padded++;
    if (frames++ === 0) firstMs = time;
    lastMs = Math.max(lastMs, time);
    channels.add(frame.channel);
    if (!samples.has(kindOf(frame))) samples.set(kindOf(frame), { id, flags, len, data: [] });
    if (samples.size <= MAX_PLAYED_IDS) return;
    throw new Failure("limit", `A playback may have ${MAX_PLAYED_IDS} IDs.`, "Pick some with {{.filter}}.");
  });
  source.checkSpan(from, to);
  source.checkOrder();
  const { skippedWholes } = source;
  const joined = `${skippedWholes} messages are not played: the recorder joined them, and did not keep their frames.`;
  if (frames === 0) {
    if (skippedWholes > 0) throw new Failure("not_found", joined, "Record the bus's own frames, as candump does.");
    throw new Failure("not_found", "The trace has no such frame to play.", "{{trace_decode}} lists its messages.");
  }
  if (channels.size > 1) {
    const cause = `The frames are from channels ${listSome([...channels].map(String))}, which may be different buses.`;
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
  return {
    path,
    channel,
    readAs: input.read_as,
    scan,
    frames,
    samples: [...samples.values()],
    firstMs,
    spanMs,
    passMs,
    speed,
    passes: repeat || Infinity,
    warnings,
  };
}
