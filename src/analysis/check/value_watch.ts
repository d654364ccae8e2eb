import type { Span } from "./finding.ts";
import { keepLargest } from "./stretches.ts";

const MAX_STILLS = 8;
const MAX_PULSES = 16;
/** A jump that is not undone within this many frames is a new level, and no spike. */
const PULSE_FRAMES = 3;
/** In raw steps. */
const LEAST_PULSE = 16;
/** A value with more levels than these is a quantity, and not a state. */
export const MAX_STATES = 12;
/** A spike is at least 2 to this power times any ordinary step. */
export const SPIKE_OCTAVES = 3;
const MAX_CHANGES_KEPT = 32;

/** A stretch of frames with one value. */
export interface Still extends Span {
  frames: number;
  value: number;
  /** Whether the value moved again afterwards. */
  hasEnded: boolean;
}

/** A jump away from `before` and back. */
export interface Pulse extends Span {
  before: number;
  value: number;
  size: number;
  frames: number;
}

/** What one value did in a recording. It is plain data, so that it can come from another thread. */
export interface Behaviour {
  frames: number;
  changes: number;
  min: number;
  max: number;
  minAt: number;
  maxAt: number;
  /** When each value first came; absent if there were too many for states. */
  states?: Map<number, number>;
  /** Its first values in order, each with its time. */
  path: [value: number, time: number][];
}

/** The raw values of one signal or byte in some frames. `linked` is 0 for a frame that follows a gap. */
export interface Column {
  count: number;
  values: Float64Array;
  times: Float64Array;
  linked: Uint8Array;
}

/** Keeps what is needed to say, once all frames are in, whether a value ever left its habits. */
export class ValueWatch {
  readonly behaviour: Behaviour = {
    frames: 0,
    changes: 0,
    min: Infinity,
    max: -Infinity,
    minAt: 0,
    maxAt: 0,
    states: new Map(),
    path: [],
  };
  /** The longest first. The one with which the recording begins is not among them. */
  readonly stills: Still[] = [];
  /** The frames of that first one, if there were several. */
  firstRest = 0;
  /** The largest first. */
  readonly pulses: Pulse[] = [];
  /** How many steps there were of each size: index n counts those from 2^(n-1) to below 2^n. */
  readonly steps = new Float64Array(33);
  #value = NaN;
  #sinceFrame = 0;
  #sinceTime = 0;
  #lastTime = 0;
  #leastStill = 1;
  #leastPulse = LEAST_PULSE;
  #jump?: Pulse & { frame: number };

  /**
   * No step is of more than `octaves` bits, and `unit` is the size of the smallest.
   * Raw bits wrap at `modulus`, so a step is taken the short way round.
   */
  constructor(readonly octaves = 0, readonly modulus = Infinity, readonly unit = 1) {}

  /** Whether no step is of the sizes just above this octave, so that any larger one stands apart. */
  isClearAbove(octave: number): boolean {
    return this.steps.subarray(octave + 1, octave + 1 + SPIKE_OCTAVES).every((count) => count === 0);
  }

  /** Once there are steps of all sizes, as in noise, none will ever stand apart. */
  get #maySpike(): boolean {
    for (let octave = 1; octave + SPIKE_OCTAVES < this.octaves; octave++) if (this.isClearAbove(octave)) return true;
    return false;
  }

  take({ count, values, times, linked }: Column): void {
    const { behaviour, steps, modulus } = this;
    const maySpike = this.#maySpike;
    const perUnit = 1 / this.unit;
    const first = behaviour.frames;
    let last = this.#value;
    let sinceFrame = this.#sinceFrame;
    let changes = first === 0 && count > 0 ? -1 : 0;
    for (let row = 0; row < count; row++) {
      const value = values[row];
      if (value === last) continue;
      const frame = first + row;
      if (frame - sinceFrame > this.#leastStill) {
        const from = sinceFrame >= first ? times[sinceFrame - first] : this.#sinceTime;
        this.#noteStill(sinceFrame, frame, from, row > 0 ? times[row - 1] : this.#lastTime, last, true);
      }
      sinceFrame = frame;
      if (behaviour.states || value < behaviour.min || value > behaviour.max) this.#noteValue(value, times[row]);
      changes++;
      if (maySpike && frame > 0 && linked[row]) {
        const distance = Math.abs(value - last);
        const size = (distance + distance > modulus ? modulus - distance : distance) * perUnit;
        steps[size < 2 ** 30 ? 32 - Math.clz32(size) : 32]++;
        if (this.#jump || size > this.#leastPulse) this.#noteJump(last, value, size, frame, times[row]);
      }
      last = value;
    }
    if (sinceFrame >= first && count > 0) this.#sinceTime = times[sinceFrame - first];
    if (count > 0) this.#lastTime = times[count - 1];
    this.#value = last;
    this.#sinceFrame = sinceFrame;
    behaviour.frames += count;
    behaviour.changes += changes;
  }

  get value(): number {
    return this.#value;
  }

  /** Takes frames in which the value stayed as it was. */
  rest(frames: number, until: number): void {
    this.behaviour.frames += frames;
    this.#lastTime = until;
  }

  finish(): void {
    this.#noteStill(this.#sinceFrame, this.behaviour.frames, this.#sinceTime, this.#lastTime, this.#value, false);
  }

  #noteStill(first: number, end: number, from: number, to: number, value: number, hasEnded: boolean): void {
    if (first === 0) {
      this.firstRest = end;
      return;
    }
    keepLargest(this.stills, { from, to, frames: end - first, value, hasEnded }, MAX_STILLS, ({ frames }) => frames);
    if (this.stills.length === MAX_STILLS) this.#leastStill = this.stills[MAX_STILLS - 1].frames;
  }

  #noteValue(value: number, time: number): void {
    const { behaviour } = this;
    if (value < behaviour.min) {
      behaviour.min = value;
      behaviour.minAt = time;
    }
    if (value > behaviour.max) {
      behaviour.max = value;
      behaviour.maxAt = time;
    }
    if (!behaviour.states) return;
    behaviour.states.getOrInsert(value, time);
    if (behaviour.path.length < MAX_CHANGES_KEPT) behaviour.path.push([value, time]);
    if (behaviour.states.size > MAX_STATES) behaviour.states = undefined;
  }

  #noteJump(before: number, value: number, size: number, frame: number, time: number): void {
    const jump = this.#jump;
    if (jump && frame - jump.frame <= PULSE_FRAMES) {
      const distance = Math.abs(value - jump.before);
      if (4 * Math.min(distance, this.modulus - distance) < jump.size * this.unit) {
        keepLargest(this.pulses, { ...jump, to: time, frames: frame - jump.frame }, MAX_PULSES, ({ size }) => size);
        if (this.pulses.length === MAX_PULSES) this.#leastPulse = 1.25 * this.pulses[MAX_PULSES - 1].size;
        this.#jump = undefined;
      }
      return;
    }
    this.#jump = size > this.#leastPulse ? { before, value, size, frame, frames: 0, from: time, to: time } : undefined;
  }
}
