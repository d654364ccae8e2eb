import { overlaps } from "../../can/bit_field.ts";
import { type FrameKey, isDiagnostic } from "../../can/frame.ts";
import { keyOfTopic, type Topic, topicNumber, topicOf } from "../../can/topic.ts";
import type { Finding, Span } from "./finding.ts";
import { habitsOf } from "./habits.ts";
import type { Habits, MessageWatch } from "./message_watch.ts";
import type { JudgedScene, Scene } from "./scene.ts";
import type { Behaviour } from "./value_watch.ts";

/** Names that say that a signal only protects its message. */
const PROTECTS = /checksum|chksum|crc|alive|rolling|(^|_)(counter|cnt|cs)$/i;

export interface MessagePortrait extends Span {
  key: FrameKey;
  /** What the key of a diagnostic message stands for, since such a key means nothing to another thread. */
  topic: Topic;
  count: number;
  len: number;
  /** Only of a cyclic message. */
  periodMs?: number;
  isUnsteady?: boolean;
  isCarrier?: boolean;
  habits: Habits;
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

export function portraitOf(scene: Scene, findings: Finding[], isLossy: boolean): Portrait {
  const { survey, span, holes } = scene;
  const wanted = survey.watches.filter(({ subject }) => subject.isWanted);
  return {
    span,
    messages: new Map(wanted.map((watch) => [watch.key, messagePortrait(watch, { ...scene, isLossy })])),
    findings,
    hasHoles: holes.amid(span.from, span.to).some(({ kind }) => kind !== "trace_end"),
    isLossy,
  };
}

/** A portrait from another thread, with this thread's keys. */
export function withOwnKeys(portrait: Portrait): Portrait {
  const ownKey = (key: FrameKey): FrameKey => {
    const topic = isDiagnostic(key) ? portrait.messages.get(key)?.topic : undefined;
    return keyOfTopic(key, topic && topicNumber(topic.address, topic.prefix) || 0);
  };
  return {
    ...portrait,
    messages: new Map([...portrait.messages].map(([key, message]) => [ownKey(key), { ...message, key: ownKey(key) }])),
    findings: portrait.findings.map((finding) => ({ ...finding, keys: finding.keys.map(ownKey) })),
  };
}

function messagePortrait(watch: MessageWatch, scene: JudgedScene): MessagePortrait {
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
    topic: topicOf(key),
    ...span,
    count: stats.count,
    len: usualLen,
    periodMs: learned?.periodMs,
    isUnsteady: watch.timing && watch.isUnsteady,
    isCarrier: subject.isCarrier,
    habits: habitsOf(watch, scene),
    values,
  };
}
