import { join } from "node:path";
import { output, ROOT } from "../scripts/harness/bench.ts";
import { PYTHON } from "../scripts/harness/needs.ts";

export const benchPeer = (name: string): string => join(ROOT, "bench/peers", name);

export function quantile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

/** The median milliseconds of each job. They take turns, so that a change in the machine's load hits all alike. */
export async function medians(runs: number, ...jobs: (() => unknown)[]): Promise<number[]> {
  const times: number[][] = jobs.map(() => []);
  // The first round warms the caches, and is not counted.
  for (let run = 0; run <= runs; run++) {
    for (const [index, job] of jobs.entries()) {
      const start = performance.now();
      await job();
      if (run > 0) times[index].push(performance.now() - start);
    }
  }
  return times.map((all) => quantile(all, 0.5));
}

export function figure(value: number, unit = ""): string {
  return `${Number(value.toPrecision(3)).toLocaleString("en", { maximumSignificantDigits: 3 })}${unit}`;
}

export function report(work: string, figures: string, target: string, met: boolean): void {
  console.log(`${met ? "met   " : "MISSED"}  ${work}: ${figures}  [${target}]`);
}

/** Reports how many times `a` is `b`, against a bound on that ratio. */
export function reportRatio(
  work: string,
  [a, b]: [string, number][],
  unit: string,
  bound: { atLeast?: number; atMost?: number },
): void {
  const { atLeast = 0, atMost = Infinity } = bound;
  const ratio = a[1] / b[1];
  const figures = `${a[0]} ${figure(a[1], unit)} / ${b[0]} ${figure(b[1], unit)} = ${figure(ratio, "x")}`;
  report(work, figures, atLeast ? `at least ${atLeast}x` : `at most ${atMost}x`, ratio >= atLeast && ratio <= atMost);
}

/** Milliseconds that all of a process's threads have run. */
export function cpuMs(pid: number): number {
  const threads = [...Deno.readDirSync(`/proc/${pid}/task`)].map(({ name }) =>
    Deno.readTextFileSync(`/proc/${pid}/task/${name}/schedstat`)
  );
  return threads.reduce((total, line) => total + parseInt(line), 0) / 1e6;
}

export function residentMb(pid: number, field = "VmRSS"): number {
  return Number(Deno.readTextFileSync(`/proc/${pid}/status`).match(`${field}:\\s*(\\d+)`)![1]) * 1024 / 1e6;
}

/** The most memory that a command held. */
export async function peakMb(argv: string[]): Promise<number> {
  const script =
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True); " +
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)";
  // A command that is to make an index must name a cache of its own.
  return Number(await output("env", "AGENT_CAN_CACHE=off", PYTHON, "-c", script, ...argv)) * 1024 / 1e6;
}
