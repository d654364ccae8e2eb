// How well a database describes some traffic. Two machines often use the same IDs, so each shared ID is put to the test.
import { listSome, shorten } from "../../common/failure.ts";
import { readRaw } from "../../dbc/decode.ts";
import { labelOf } from "../../dbc/labels.ts";
import { expectedLength } from "../../dbc/length.ts";
import { rawBounds } from "../../dbc/limits.ts";
import { Matcher } from "../../dbc/matcher.ts";
import { isAnswer, isConditional, isFloat, type Message, type Signal } from "../../dbc/model.ts";
import { rawRange } from "../../dbc/range.ts";
import type { IdSample } from "./traffic_sample.ts";

/** Each test, and what is left of an ID's worth if it fails altogether. */
const WORTH_AFTER_FAILING = { length: 0.1, cycle: 0.65, limits: 0.4, counter: 0.2 };
const MISFIT_WORDS = {
  length: "the length differs",
  cycle: "the cycle time differs",
  limits: "values pass their limits",
  counter: "a counter does not count",
};
/** The worth of an ID whose definition has no signals: it names the frame, and explains nothing. */
const WORTH_WITHOUT_SIGNALS = 0.5;
/** Loggers lose frames and events add some, so only a cycle that is off by more than this factor counts. */
const CYCLE_TOLERANCE = 1.5;
const COUNTER_NAME = /counter|alive|rolling|(^|_)(cnt|ctr|bz|sqc)(_|\d*$)|[a-z]Cnt(r|val)?\d*$/i;
const MIN_COUNTER_STEPS = 6;
/** Below this agreement, a database is probably for something else. */
const POOR_AGREEMENT = 0.6;
/** One or two odd messages say nothing of the whole database. */
const MIN_IDS_FOR_VERDICT = 3;
/** Unrelated buses share up to this part of their IDs by chance. Then much less disagreement is telling. */
const CHANCE_OVERLAP = 0.25;
const POOR_AGREEMENT_BY_CHANCE = 0.9;
/** A fit needs this share of the database's messages, or of the IDs seen. Unrelated cars reach about a third of either. */
const CONVINCING_OVERLAP = 0.5;

/** `unproven` is for shared IDs that are too few to tell from chance. `unrelated` is for none at all. */
export type Verdict = "fits" | "unproven" | "poor" | "unrelated";

export type FitTest = keyof typeof WORTH_AFTER_FAILING;

export interface Fit {
  /** From 0 to 1: the share of the IDs seen that it describes, each counted by how well it does. */
  score: number;
  /** From 0 to 1: how well it describes the IDs that it has. */
  agreement: number;
  idsMatched: number;
  idsSeen: number;
  idsDefined: number;
  /** How many of the database's messages were seen. One J1939 message can match several IDs. */
  messagesSeen: number;
  /** The messages that failed each test. */
  misfits: Record<FitTest, string[]>;
}

/** The share of a test that failed, from 0 to 1. */
type Failures = Record<FitTest, number>;

const NO_FAILURES: Failures = { length: 0, cycle: 0, limits: 0, counter: 0 };

export function scoreFit(messages: Message[], traffic: IdSample[]): Fit {
  const matcher = new Matcher(messages);
  // Frames show only that an ECU answers on the ID, and not what its answers hold.
  const answers = Map.groupBy(messages.filter((one) => isAnswer(one) && !one.answer?.isOnAnyId), ({ key }) => key);
  const misfits: Fit["misfits"] = { length: [], cycle: [], limits: [], counter: [] };
  const fit = { score: 0, agreement: 0, idsMatched: 0, idsSeen: traffic.length, idsDefined: messages.length, misfits };
  const seen = new Set<Message>();
  for (const sample of traffic) {
    const [best] = [...matcher.match(sample.key), ...answers.get(sample.key) ?? []].map((message) => {
      const failures = isAnswer(message) ? NO_FAILURES : testMessage(message, sample);
      return { message, failures, worth: worthOf(failures) };
    }).sort((a, b) => b.worth - a.worth);
    if (!best) continue;
    seen.add(best.message);
    fit.idsMatched++;
    fit.agreement += best.worth;
    fit.score += best.worth * (best.message.signals.length > 0 ? 1 : WORTH_WITHOUT_SIGNALS) / traffic.length;
    for (const test of Object.keys(misfits) as FitTest[]) {
      if (best.failures[test] >= 0.5) misfits[test].push(best.message.name);
    }
  }
  return { ...fit, messagesSeen: seen.size, agreement: fit.agreement / Math.max(1, fit.idsMatched) };
}

/** Whether the frames contradict the database so often that its values should not be trusted. */
export function isPoorFit({ idsMatched, idsSeen, idsDefined, agreement }: Fit): boolean {
  if (idsMatched === 0) return false;
  if (idsMatched < CHANCE_OVERLAP * Math.min(idsSeen, idsDefined)) return agreement < POOR_AGREEMENT_BY_CHANCE;
  return idsMatched >= MIN_IDS_FOR_VERDICT && agreement < POOR_AGREEMENT;
}

export function verdictOf(fit: Fit): Verdict {
  const { idsMatched, idsSeen, idsDefined, messagesSeen, agreement } = fit;
  if (idsMatched === 0) return "unrelated";
  if (isPoorFit(fit)) return "poor";
  const areEnough = idsMatched >= Math.min(MIN_IDS_FOR_VERDICT, idsSeen);
  const overlap = Math.max(messagesSeen / idsDefined, idsMatched / idsSeen);
  return areEnough && overlap >= CONVINCING_OVERLAP && agreement >= POOR_AGREEMENT ? "fits" : "unproven";
}

/** What the frames contradict, in words; empty if nothing. */
export function describeMisfits({ misfits }: Fit): string {
  return Object.entries(misfits).filter(([, names]) => names.length > 0)
    .map(([test, names]) =>
      `${MISFIT_WORDS[test as FitTest]} in ${listSome(names.map((name) => shorten(name, 40)), 2)}`
    ).join("; ");
}

function worthOf(failures: Failures): number {
  return Object.entries(WORTH_AFTER_FAILING)
    .reduce((worth, [test, left]) => worth * (1 - failures[test as FitTest] * (1 - left)), 1);
}

function testMessage(message: Message, { runs, cycleMs }: IdSample): Failures {
  const payloads = runs.flat();
  const ratio = cycleMs && message.cycleMs ? cycleMs / message.cycleMs : 1;
  const counters = message.signals.filter(isCounter).flatMap((signal) => counts(signal, runs) ?? []);
  const limited = message.signals.flatMap((signal) => shareBeyondLimits(signal, payloads) ?? []);
  return {
    length: payloads.filter((data) => !hasLength(message, data)).length / payloads.length,
    cycle: Number(ratio > CYCLE_TOLERANCE || ratio < 1 / CYCLE_TOLERANCE),
    // A wrong definition breaks only some of its limits, so half of them is as bad as all.
    limits: Math.min(1, 2 * limited.reduce((sum, share) => sum + share, 0) / Math.max(1, limited.length)),
    // Odometers and the like are called counters too, so one that counts is enough.
    counter: Number(counters.length > 0 && !counters.includes(true)),
  };
}

function hasLength(message: Message, data: Uint8Array): boolean {
  // J1939 pads short messages, and some of its long ones vary.
  if (message.j1939) return message.len > 8 || data.length >= message.len;
  const expected = expectedLength(message, data, data.length);
  return message.container ? data.length >= expected : data.length === expected;
}

interface RawLimits {
  low: number;
  high: number;
  /** The highest that the bits hold. */
  highest: bigint;
}

/** Worked out once, since a live bus is scored on every status call. */
const rawLimits = new WeakMap<Signal, RawLimits | undefined>();

/** Nothing if the signal has no limits that its bits could pass. */
function testableLimits(signal: Signal): RawLimits | undefined {
  const range = isFloat(signal) ? undefined : rawRange(signal);
  // [0|1] is what editors fill in, whatever the signal's width.
  if (!range || signal.range!.min === 0 && signal.range!.max === 1) return undefined;
  const [low, high] = range;
  const [lowest, highest] = rawBounds(signal);
  return low > lowest || high < highest ? { low, high, highest } : undefined;
}

/** Nothing if the signal has no limits to test, or is in none of the payloads. */
function shareBeyondLimits(signal: Signal, payloads: Uint8Array[]): number | undefined {
  const limits = rawLimits.getOrInsertComputed(signal, testableLimits);
  if (!limits) return undefined;
  const { low, high, highest } = limits;
  const raws = payloads.flatMap((data) => readRaw(signal, data, data.length) ?? []);
  // All ones means "not available" in many databases that do not say so.
  const beyond = raws.filter((raw) => (raw < low || raw > high) && raw < highest && labelOf(signal, raw) === undefined);
  return raws.length > 0 ? beyond.length / raws.length : undefined;
}

function isCounter(signal: Signal): boolean {
  const { name, field: { bitLength } } = signal;
  return bitLength >= 2 && bitLength <= 8 && !isConditional(signal) && COUNTER_NAME.test(name);
}

/** Whether it mostly moves by one and the same step from frame to frame. Nothing if there are too few frames to say. */
function counts(signal: Signal, runs: Uint8Array[][]): boolean | undefined {
  const span = 2 ** signal.field.bitLength;
  const steps = runs.flatMap((run) => {
    const raws = run.map((data) => Number(readRaw(signal, data, data.length)));
    return raws.slice(1).map((raw, index) => (raw - raws[index] + span) % span);
  }).filter(Number.isFinite);
  if (steps.length < MIN_COUNTER_STEPS) return undefined;
  return [...Map.groupBy(steps, (step) => step)].some(([step, same]) => step > 0 && 2 * same.length >= steps.length);
}
