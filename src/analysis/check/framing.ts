// Frames with a wrong length, counter or checksum.
import { hexDigits } from "../../common/hex.ts";
import type { CounterWatch, Standing } from "./counter_watch.ts";
import { counted, type Finding } from "./finding.ts";
import type { MessageWatch } from "./message_watch.ts";
import { about, type Scene } from "./scene.ts";
import type { Stretch, Stretches } from "./stretches.ts";

/** A rule that was only learned is in doubt if this share of the frames breaks it, in this many places. */
const HABIT_SHARE = 0.01;
const HABIT_PLACES = 6;

function isHabit({ frames, count }: Stretches<unknown>, of: number): boolean {
  return count >= HABIT_PLACES && frames > HABIT_SHARE * of;
}

/** A finding for each stretch. The last also counts the frames of those that were not kept. */
export function findingsOf<Example>(
  stretches: Stretches<Example>,
  describe: (stretch: Stretch<Example>) => Omit<Finding, "from" | "to" | "count">,
): Finding[] {
  return stretches.list.map((stretch, index) => {
    const unlisted = index === stretches.list.length - 1 ? stretches.unlisted : 0;
    return { from: stretch.from, to: stretch.to, count: stretch.count + unlisted, ...describe(stretch) };
  });
}

export function judgeLengths(watch: MessageWatch, { isAsked }: Scene): Finding[] {
  const { wrongLengths, stats, subject: { definition } } = watch;
  const isSteady = watch.timing && !watch.timing.beat.isLoose;
  const varies = wrongLengths.count >= HABIT_PLACES && wrongLengths.frames > HABIT_SHARE * stats.count;
  if (!definition && (watch.isJoined || varies || !isSteady && wrongLengths.frames > HABIT_SHARE * stats.count)) {
    return [];
  }
  const isAlways = wrongLengths.frames === stats.count;
  return findingsOf(wrongLengths, ({ count, example: { len, expected } }) => ({
    kind: "length",
    // Senders often pad every frame, and no signal is lost by that.
    isFault: isAsked || !(isAlways && len > expected),
    ...about(watch),
    weight: isAlways ? 0.3 : 0.8,
    size: len - expected,
    text: `${counted(count, "frame")} of ${watch.label} had ${counted(len, "byte")}, ${
      definition ? "where its database says" : "where the others have"
    } ${expected}.`,
  }));
}

function isSure(standing: Standing, wrong: Stretches<unknown>, of: number): boolean {
  return standing === "named" || standing === "baseline" || standing === "proved" && !isHabit(wrong, of);
}

export function judgeChecksum(watch: MessageWatch): Finding[] {
  if (!watch.checksum) return [];
  const { rule: { name, standing, checksum, field }, wrong, frames } = watch.checksum;
  const isFault = isSure(standing, wrong, frames);
  const scheme = checksum ? `${checksum.type} checksum` : "checksum";
  const alsoThere = standing === "baseline" ? ", and in the baseline" : "";
  const basis = standing === "named" ? "" : ` It holds in ${frames - wrong.frames} of ${frames} frames${alsoThere}.`;
  return findingsOf(wrong, ({ count, example: { payload, expected } }) => ({
    kind: "checksum",
    isFault,
    ...about(watch),
    signal: name,
    weight: isFault ? 0.86 : 0.3,
    text: `The ${scheme} ${name} of ${watch.label} is wrong in ${counted(count, "frame")}, the first being ${payload}${
      expected === undefined ? "" : `, where it should be 0x${hexDigits(expected, field.bitLength / 4)}`
    }.${basis}`,
  }));
}

export function judgeCounter(watch: MessageWatch, counter: CounterWatch, scene: Scene, isLossy: boolean): Finding[] {
  const { rule: { name, standing, field }, repeats, jumps, steps } = counter;
  const common = { kind: "counter" as const, ...about(watch), signal: name };
  const isNamed = standing === "named";
  // A checksum over a counter and little else counts along with it, until something else changes.
  const isEcho = watch.counters.some((other) => other !== counter && other.repeats.frames + other.jumps.frames === 0);
  const keepsJumping = jumps.frames >= HABIT_PLACES && jumps.frames > HABIT_SHARE * steps;
  // What the baseline proves is not put in doubt by a run that keeps breaking it.
  const isKnown = standing === "baseline";
  const isDead = isKnown && repeats.frames > steps / 2;
  if (!isNamed && !isDead && (isEcho || !isKnown && isHabit(repeats, steps))) return [];
  // A field that only mostly counts is a counter after all if nearly every step bears that out.
  const isCounter = standing !== "likely" || repeats.count + jumps.count <= 3 && steps > 100;
  // Two bits that count may be the lowest of a measurement, so one odd step proves nothing.
  const isTelling = (count: number): boolean => isNamed || isCounter && (field.bitLength > 2 || count > 2);
  const stuck = findingsOf(repeats, ({ count, example }) => ({
    ...common,
    isFault: isTelling(count),
    weight: isTelling(count) ? 0.84 : 0.15 + Math.min(0.6, count / 5),
    text: `The counter ${name} of ${watch.label} stayed at ${example} for ${counted(count, "more frame")}.`,
  })).filter(({ isFault, count }) => isFault || count! > 2);
  if (!isNamed && (isLossy || (keepsJumping ? !isKnown : !isTelling(1)))) return stuck;
  const skipped = findingsOf(jumps, ({ count, example: [before, after] }) => ({
    ...common,
    isFault: !isLossy,
    weight: 0.6,
    identity: "jump",
    text: `The counter ${name} of ${watch.label} went from ${before} to ${after}, with no gap between the frames${
      count > 1 ? `, and was out of step ${count} times in all` : ""
    }.`,
  }));
  return [...stuck, ...skipped.filter(({ from, to, count }) => count! > 2 || !scene.holes.any(from, to))];
}
