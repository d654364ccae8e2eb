import { overlaps } from "../../can/bit_field.ts";
import type { FrameKey } from "../../can/frame.ts";
import type { Finding, Span } from "./finding.ts";
import type { MessageWatch } from "./message_watch.ts";
import type { Scene } from "./scene.ts";
import type { Behaviour } from "./value_watch.ts";

/** Names that say that a signal only protects its message. */
const PROTECTS = /checksum|chksum|crc|alive|rolling|(^|_)(counter|cnt|cs)$/i;

export interface MessagePortrait extends Span {
  key: FrameKey;
  count: number;
  len: number;
  /** Only of a cyclic message. */
  periodMs?: number;
  isCarrier?: boolean;
  /** By the name of each signal or byte. Counters and checksums are left out. */
  values: Map<string, Behaviour>;
}

/** What a comparison needs of a recording. It is plain data, so that it can come from another thread. */
export interface Portrait {
  span: Span;
  messages: Map<FrameKey, MessagePortrait>;
  findings: Finding[];
  hasHoles: boolean;
  isLossy: boolean;
}

export function portraitOf({ survey, span, holes }: Scene, findings: Finding[], isLossy: boolean): Portrait {
  const wanted = survey.watches.filter(({ subject }) => subject.isWanted);
  return {
    span,
    messages: new Map(wanted.map((watch) => [watch.key, messagePortrait(watch)])),
    findings,
    hasHoles: holes.amid(span.from, span.to).some(({ kind }) => kind !== "trace_end"),
    isLossy,
  };
}

function messagePortrait(watch: MessageWatch): MessagePortrait {
  const { key, stats, counters, checksum, probes, learned, usualLen, subject } = watch;
  const protecting = [...counters, ...checksum ? [checksum] : []].map(({ rule }) => rule.field);
  const values = new Map<string, Behaviour>();
  for (const { signal, isRaw, watch: { behaviour } } of probes) {
    const isProtecting = protecting.some((field) => overlaps(field, signal.field)) ||
      !isRaw && PROTECTS.test(signal.name);
    if (!isProtecting && behaviour.frames > 0) values.set(signal.name, behaviour);
  }
  const span = { from: stats.firstMs, to: stats.lastMs };
  return {
    key,
    ...span,
    count: stats.count,
    len: usualLen,
    periodMs: learned?.periodMs,
    isCarrier: subject.isCarrier,
    values,
  };
}
