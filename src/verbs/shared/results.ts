import { belongsTo, type Derived, type MessageStream, type Operand, rawIn } from "../../analysis/operand.ts";
import { describeHoles } from "../../analysis/verdict.ts";
import type { FrameWithReadings } from "../../analysis/wait.ts";
import {
  arbId,
  BRS,
  DIAGNOSTIC,
  ESI,
  EXTENDED,
  FD,
  type FrameEvent,
  keyOf,
  payloadLength,
  REMOTE,
  TX,
} from "../../can/frame.ts";
import type { Holes } from "../../can/holes.ts";
import { roundToMicros, seconds } from "../../common/clock.ts";
import { toHex } from "../../common/hex.ts";
import type { Output } from "../../contract/registry.ts";
import type { FrameResult } from "../../contract/shapes.ts";
import type { Message, Raw } from "../../dbc/model.ts";
import type { TraceState } from "../../session/recorder.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { diagnosticResult, fittingMeaning } from "./diagnostic_results.ts";
import { j1939Result } from "./j1939_results.ts";
import { blockEntry, fitting, signalsResult, valueEntry } from "./value_entries.ts";
import { Failure } from "../../common/failure.ts";

/** Bytes. Only a message of the extended transport protocol is longer, and an export has all of it. */
const MAX_PAYLOAD_SHOWN = 10_000;

interface FrameLike {
  id: number;
  flags: number;
  len: number;
  data: Uint8Array | number[];
}

export function identityResult(
  frame: Omit<FrameLike, "data">,
): Pick<FrameResult, "arb_id" | "extended" | "fd" | "len"> {
  const { flags, len } = frame;
  return { arb_id: arbId(keyOf(frame)), extended: !!(flags & EXTENDED), fd: !!(flags & FD), len };
}

export function contentResult(frame: FrameLike): Omit<FrameResult, "unix_ms" | "direction"> {
  const { flags, data } = frame;
  return {
    ...identityResult(frame),
    payload_hex: toHex(data, payloadLength(frame)),
    brs: flags & BRS ? true : undefined,
    esi: flags & ESI ? true : undefined,
    remote: flags & REMOTE ? true : undefined,
  };
}

/** The contract's Frame, with the values of all the message's signals that it carries. */
export function frameResult(frame: FrameLike & { seq?: number; unixMs: number }, message?: Message): FrameResult {
  const direction = frame.flags & TX ? "tx" : "rx";
  const content = frame.len <= MAX_PAYLOAD_SHOWN ? contentResult(frame) : {
    ...contentResult({ ...frame, len: MAX_PAYLOAD_SHOWN }),
    len: frame.len,
    payload_omitted: frame.len - MAX_PAYLOAD_SHOWN,
  };
  const raw = { seq: frame.seq, unix_ms: roundToMicros(frame.unixMs), direction, ...content } as const;
  if (!message) return raw;
  const data = frame.data instanceof Uint8Array ? frame.data : Uint8Array.from(frame.data);
  return { ...raw, name: message.name, ...signalsResult(message.signals, data, payloadLength(frame)) };
}

interface DecodingOptions {
  isFile: boolean;
  catalog: Catalog;
  /** The time that other messages' values are of, if not the frame's. */
  at?: number;
  /** What a condition looked at. It is shown even if it is no signal. */
  tested?: Operand[];
  /** Derived signals that are shown beside all of the message's own. */
  derived?: Operand[];
}

/** A Frame with the values `asked` for by name, or else all of its message's, and with other messages' latest values. */
export function decodedFrameResult(
  { frame, readings }: FrameWithReadings,
  selected: MessageStream,
  asked: Operand[],
  { isFile, catalog, at = frame.time, tested = [], derived = [] }: DecodingOptions,
): FrameResult {
  // A condition over several messages can come true on a frame of any of them.
  const feed = [selected, ...readings.map(({ operand }) => operand.feed)].find((one) => belongsTo(frame, one)) ??
    selected;
  const own = feed === selected ? asked.filter(({ latched }) => !latched) : [];
  const fields = feed === selected
    ? [...tested.filter(({ name }) => /^(bits\d+:|dtcs$|spn\d+$)/i.test(name)), ...derived].filter(({ latched }) =>
      !latched
    )
    : [];
  const diagnostic = frame.flags & DIAGNOSTIC ? fittingMeaning(diagnosticResult(frame, catalog), frame.len) : undefined;
  // A selector may take in several ECUs, of which its message describes one.
  const isDescribed = !diagnostic || catalog.describing(keyOf(frame)).some(({ name }) => name === feed.message?.name);
  const message = isDescribed ? feed.message : undefined;
  const signals = own.length > 0 ? own.map(({ signal }) => signal) : message?.signals ?? [];
  const others = readings.filter(({ operand }) => operand.latched || feed !== selected);
  const values = [
    ...others.flatMap(({ operand: { name, signal, latched }, raw, at: seenAt }) =>
      valueEntry(latched ? name : `${selected.label}.${name}`, signal, raw, roundToMicros(Math.max(0, at - seenAt)))
    ),
    ...[...signals, ...fields.map(({ signal }) => signal)].flatMap((one) =>
      blockEntry(one, frame.data, payloadLength(frame)) ?? valueEntry(one.name, one, valueIn(frame, one))
    ),
    ...message || own.length > 0 ? [] : Object.entries(diagnostic?.signals ?? {}),
  ];
  const hasValues = message !== undefined || values.length + asked.length > 0;
  return {
    ...frameResult(frame),
    ...diagnostic ?? j1939Result(frame, feed.isGroup, catalog.spnName),
    time_s: isFile ? seconds(frame.time) : undefined,
    name: message?.name ?? diagnostic?.name,
    ...hasValues && fitting(values),
  };
}

/** As `rawIn`, but a derived signal that makes no number, as by dividing by zero, has no value. */
export function valueIn(frame: FrameEvent, signal: Derived): Raw | undefined {
  const raw = rawIn(frame, signal);
  return signal.derive && Number.isNaN(raw) ? undefined : raw;
}

export function traceResult(state: TraceState, holes: Holes): Output<"trace_stop"> {
  const { path, frames, errorFrames, missing, files, filesDeleted, error, from, to } = state;
  const warnings = someWarnings(...state.warnings, ...describeHoles(holes.between(from, to), from));
  return {
    path,
    frames,
    error_frames: errorFrames || undefined,
    missing: missing || undefined,
    files,
    files_deleted: filesDeleted || undefined,
    error,
    warnings,
  };
}

/** A step's failure when the other node answered, and refused. */
export function negativeResponse(message: string): Failure {
  return new Failure("io_error", message, undefined, { reason: "negative_response" });
}

/** Why a request fails as a step, though the answers that came were positive. */
export function incompleteAnswers(): Failure {
  const cause = "Expected positive answers only, but one was not finished or may have been missed.";
  return new Failure("timeout", cause, undefined, { reason: "inconclusive" });
}

/** Warnings for a result: absent when there are none. */
export function someWarnings(...warnings: (string | false | 0 | undefined)[]): string[] | undefined {
  const present = [...new Set(warnings.filter((warning) => typeof warning === "string"))];
  return present.length > 0 ? present : undefined;
}
