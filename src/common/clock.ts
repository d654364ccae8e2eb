/** A wall clock that disagrees by more than this has been stepped; `Date.now()` itself is only good to 1 ms. */
const STEP_MS = 3;

let threadShift = 0;
let wallAtZero = performance.timeOrigin;

/** Milliseconds on a clock that never steps. After `alignClock`, a worker reads the same time as the main thread. */
export function now(): number {
  return performance.now() + threadShift;
}

/** Moves this thread's zero to that of the thread whose `performance.timeOrigin` is given. */
export function alignClock(mainOrigin: number): void {
  threadShift = performance.timeOrigin - mainOrigin;
  wallAtZero = mainOrigin;
}

/** What to add to `now()` for Unix milliseconds. It changes only when the wall clock is stepped. */
export function wallOffset(): number {
  const before = now();
  const wall = Date.now() + 0.5;
  if (Math.abs(wall - wallAtZero - before) > STEP_MS) {
    // A slow pair of readings means that this thread was preempted, not that the clock moved.
    const after = now();
    if (after - before < 1) wallAtZero = wall - after;
  }
  return wallAtZero;
}

/** A past time of `now()` in Unix milliseconds, as `Date.now()` would have given it in any process. */
export function asUnixMs(time: number): number {
  return Date.now() - (now() - time);
}

/** As `wallOffset` last found it, without reading a clock. */
export function knownWallOffset(): number {
  return wallAtZero;
}

/** Rounds milliseconds to whole microseconds, for results. */
export function roundToMicros(ms: number): number {
  return Math.round(ms * 1000) / 1000;
}

/** Milliseconds as seconds, to the nanosecond, the finest that any trace format has. */
export function seconds(ms: number): number {
  return Math.round(ms * 1e6) / 1e9;
}

/** Times closer than this are equal. Timestamps have microseconds at best, and their sums have rounding errors. */
export const SAME_TIME_MS = 5e-4;
