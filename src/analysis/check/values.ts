// Values that leave their limits, stand still, or jump for a moment.
import { overlaps } from "../../can/bit_field.ts";
import { physicalValue } from "../../dbc/decode.ts";
import { labelOf } from "../../dbc/labels.ts";
import { hexDigits } from "../../common/hex.ts";
import type { Signal } from "../../dbc/model.ts";
import { counted, type Finding, lasting, overlap } from "./finding.ts";
import { findingsOf } from "./framing.ts";
import type { MessageWatch } from "./message_watch.ts";
import { isQuantity, type Probe } from "./probes.ts";
import { about, type Scene } from "./scene.ts";
import { type Pulse, SPIKE_OCTAVES, type Still, type ValueWatch } from "./value_watch.ts";

/** A value has habits once it has changed this often. */
const MIN_CHANGES = 30;
const MIN_CREEPS = 7;
const LEAST_FROZEN_FRAMES = 12;
const LEAST_FROZEN_AT_END = 50;
/** How many times as long as its usual longest rest a whole payload, and one value, must stand still. */
const FROZEN_PAYLOAD_RATIO = 4;
const FROZEN_VALUE_RATIO = 10;
/** A value that rests for more frames than these in ordinary use is not one that never stands still. */
const LONGEST_USUAL_REST = 12;
const MOST_FREEZES = 3;

export function valueText({ signal, isRaw }: { signal: Signal; isRaw: boolean }, raw: number): string {
  if (isRaw) return `0x${hexDigits(raw, 2)}`;
  return labelOf(signal, raw) ?? `${physicalValue(signal, raw)}${signal.unit && ` ${signal.unit}`}`;
}

export function judgeValues(watch: MessageWatch, scene: Scene): Finding[] {
  const checksum = watch.checksum?.rule.field;
  const values = watch.probes.filter(({ signal }) =>
    isQuantity(signal) && !(checksum && overlaps(checksum, signal.field))
  );
  return [
    ...watch.probes.flatMap((probe) => outOfRange(watch, probe)),
    ...watch.probes.flatMap((probe) => [...notNumbers(watch, probe), ...errorValues(watch, probe, scene)]),
    ...frozenPayload(watch),
    ...values.flatMap((probe) => [...frozenValue(watch, probe), ...spikes(watch, probe)]),
  ];
}

function outOfRange(watch: MessageWatch, probe: Probe): Finding[] {
  const { signal, outside, watch: { behaviour } } = probe;
  const isAlways = outside.frames === behaviour.frames;
  return findingsOf(outside, ({ count, example }) => ({
    kind: "range",
    isFault: true,
    ...about(watch),
    signal: signal.name,
    size: probe.farthest,
    weight: isAlways ? 0.1 : 0.78 - Math.min(0.5, outside.frames / behaviour.frames),
    text: `${signal.name} of ${watch.label} was outside its limits of ${signal.range!.min} to ${signal.range!.max} in ${
      counted(count, "frame")
    }, first with ${valueText(probe, example)}.${isAlways ? " It always is, so the database may be wrong." : ""}`,
  }));
}

function notNumbers(watch: MessageWatch, { signal, notNumbers, hasLimits }: Probe): Finding[] {
  // That is how NMEA 2000 says "not available".
  if (watch.subject.definition?.nmea2000) return [];
  return findingsOf(notNumbers, ({ count }) => ({
    kind: "range",
    isFault: hasLimits,
    ...about(watch),
    signal: signal.name,
    identity: "NaN",
    weight: 0.5,
    text: `${signal.name} of ${watch.label} was not a number (NaN) in ${counted(count, "frame")}.`,
  }));
}

function errorValues(watch: MessageWatch, probe: Probe, { isAsked }: Scene): Finding[] {
  const { signal, errors, watch: { behaviour } } = probe;
  const isAlways = errors.frames === behaviour.frames;
  return findingsOf(errors, ({ count }) => ({
    kind: "range",
    isFault: isAsked && isAlways,
    ...about(watch),
    signal: signal.name,
    identity: "error",
    weight: 0.5,
    text: `${signal.name} of ${watch.label} had the value for "error" in ${
      isAlways ? "every frame" : counted(count, "frame")
    }.`,
  }));
}

/** The rests that are far longer than all others, and the longest of those others. */
function freezes({ stills, firstRest, behaviour }: ValueWatch, ratio: number): { frozen: Still[]; usual: number } {
  for (let count = MOST_FREEZES; count > 0 && behaviour.changes >= MIN_CHANGES; count--) {
    const usual = Math.max(firstRest, stills[count]?.frames ?? 1);
    const isFar = stills[count - 1]?.frames >= Math.max(LEAST_FROZEN_FRAMES, ratio * usual);
    if (isFar && usual <= LONGEST_USUAL_REST) return { frozen: stills.slice(0, count), usual };
  }
  return { frozen: [], usual: 0 };
}

function restText({ frames, ...span }: Still, usual: number): string {
  return `for ${lasting(span)}, or ${frames} frames. Otherwise it never does for more than ${counted(usual, "frame")}.`;
}

function frozenPayload(watch: MessageWatch): Finding[] {
  const { frozen, usual } = freezes(watch.payload, FROZEN_PAYLOAD_RATIO);
  const moving = watch.probes.filter((probe) => probe.watch.behaviour.changes >= MIN_CHANGES);
  return frozen.map((still) => {
    const rests = moving.flatMap((probe) =>
      probe.watch.stills.filter((one) => overlap(one, still)).map(({ value }) => isRest(probe, value))
    );
    const isAtRest = rests.length > 0 && !rests.includes(false) || !isLongEnough(still);
    return {
      kind: "frozen",
      isFault: !isAtRest,
      ...about(watch),
      from: still.from,
      to: still.to,
      count: still.frames,
      weight: isAtRest ? 0.25 : 0.83,
      text: `The whole payload of ${watch.label} stood still ${restText(still, usual)}`,
    };
  });
}

/** A speed or a pedal comes to rest by itself: at zero, at the end of its travel, or at a value that has a name. */
function isRest({ signal, watch: { behaviour: { min, max } } }: Probe, raw: number): boolean {
  return [0, min, max].includes(raw) || physicalValue(signal, raw) === 0 || labelOf(signal, raw) !== undefined;
}

/** Recordings often end soon after the machine has come to rest. */
function isLongEnough({ hasEnded, frames }: Still): boolean {
  return hasEnded || frames >= LEAST_FROZEN_AT_END;
}

function frozenValue(watch: MessageWatch, probe: Probe): Finding[] {
  const { frozen, usual } = freezes(probe.watch, FROZEN_VALUE_RATIO);

  return frozen.map((still) => {
    const isAtRest = isRest(probe, still.value) || !isLongEnough(still);
    return {
      kind: "frozen",
      isFault: !isAtRest,
      ...about(watch),
      signal: probe.signal.name,
      from: still.from,
      to: still.to,
      count: still.frames,
      weight: isAtRest ? 0.15 : 0.65,
      text: `${probe.signal.name} of ${watch.label} stood still at ${valueText(probe, still.value)} ${
        restText(still, usual)
      }`,
    };
  });
}

/** The size that ordinary steps stay below, if a few steps are far larger and none is in between. */
function ordinaryStep(watch: ValueWatch): number | undefined {
  const { steps } = watch;
  const total = steps.reduce((sum, count) => sum + count, 0);
  let below = 0;
  for (let octave = 0; octave + SPIKE_OCTAVES < steps.length && below < total; octave++) {
    below += steps[octave];
    if (watch.isClearAbove(octave) && below >= MIN_CREEPS && total - below <= Math.max(6, total / 20)) {
      return 2 ** octave;
    }
  }
}

/** Whether a narrower field inside the byte may only have crossed its own end and come back. */
function mayBeWrap({ before, value }: Pulse, step: number): boolean {
  return [16, 32, 64, 128].some((size) => {
    const distance = Math.abs(before % size - value % size);
    return distance > size / 2 && size - distance <= step;
  });
}

function spikes(watch: MessageWatch, probe: Probe): Finding[] {
  const { signal, isRaw, watch: { pulses, behaviour, unit } } = probe;
  const step = ordinaryStep(probe.watch);
  // A byte with few values holds flags, which are meant to come and go.
  const levels = behaviour.states?.size ?? Infinity;
  if (step === undefined || levels < MIN_CREEPS) return [];
  const isLabelled = (pulse: Pulse): boolean => labelOf(signal, pulse.value) !== undefined;
  return pulses.filter((pulse) => pulse.size >= step * 2 ** SPIKE_OCTAVES && !(isRaw && mayBeWrap(pulse, step))).map((
    pulse,
  ) => ({
    kind: "spike",
    isFault: !isLabelled(pulse),
    ...about(watch),
    signal: signal.name,
    from: pulse.from,
    to: pulse.to,
    count: pulse.frames,
    size: pulse.size,
    weight: 0.7,
    text: `${signal.name} of ${watch.label} jumped from ${valueText(probe, pulse.before)} to ${
      valueText(probe, pulse.value)
    } for ${counted(pulse.frames, "frame")}, and back. Its ordinary steps are under ${
      Number((step * unit * Math.abs(signal.scale.factor)).toPrecision(3))
    }.`,
  }));
}
