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

  /** Raw bits wrap at `modulus`, so a step is taken the short way round. `unit` is the size of one raw step. */
  constructor(readonly modulus = Infinity, readonly unit = 1) {}

  take({ count, values, times, linked }: Column): void {
    const { behaviour, steps, modulus } = this;
    const perUnit = 1 / this.unit;
    const first = behaviour.frames;
    let last = this.#value;
    let sinceFrame = this.#sinceFrame;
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
      if (frame > 0) behaviour.changes++;
      if (frame > 0 && linked[row]) {
        const distance = Math.abs(value - last);
        const size = Math.min(distance, modulus - distance, 2 ** 30 * this.unit) * perUnit;
        steps[32 - Math.clz32(size)]++;
        if (this.#jump || size > this.#leastPulse) this.#noteJump(last, value, size, frame, times[row]);
      }
      last = value;
    }
    if (sinceFrame >= first && count > 0) this.#sinceTime = times[sinceFrame - first];
    if (count > 0) this.#lastTime = times[count - 1];
    this.#value = last;
    this.#sinceFrame = sinceFrame;
    behaviour.frames += count;
  }

  finish(): void {
    this.#noteStill(this.#sinceFrame, this.behaviour.frames, this.#sinceTime, this.#lastTime, this.#value, false);
  }

  #noteStill(first: number, end: number, from: number, to: number, value: number, hasEnded: boolean): void {
    if (first === 0) return;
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
