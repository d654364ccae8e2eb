import * as corpus from "../scripts/discovery/corpus.ts";
import { crossValidate } from "../scripts/discovery/train.ts";
import { Bench, PROGRAM } from "../scripts/harness/bench.ts";
import { writeFordLog } from "./large_log.ts";
import { figure, medians, peakMb, quantile, report } from "./measure.ts";

export async function discovery(): Promise<void> {
  await using bench = new Bench();
  await scores(bench);
  await wheels(bench);
  await speed(bench);
  await stops(bench);
}

async function scores(bench: Bench): Promise<void> {
  const reportScores = (work: string, counts: object[], least: number[]): void => {
    const met = Object.values(corpus.pooled(counts)).every((score, index) =>
      index >= least.length || score >= least[index]
    );
    report(work, corpus.scoreText(counts), `at least ${least.join(", ")}`, met);
  };
  const unseen = await crossValidate(bench);
  for (const { name, counts } of unseen) console.log(`        ${name}, left out: ${corpus.scoreText([counts])}`);
  reportScores("Four cars, each left out of the fit", unseen.map(({ counts }) => counts), [0.9, 0.8, 0.85]);
  console.log(`        Right, by confidence: ${corpus.confidenceText(unseen.flatMap(({ verdicts }) => verdicts))}`);
  const fitted = [];
  for (const car of corpus.CARS) fitted.push((await corpus.inferAndScore(bench, car)).counts);
  reportScores("Four cars, by the stored model, which has seen them", fitted, [0.9, 0.8, 0.85]);
  for (const [makers, names] of Object.entries(corpus.OTHER_MAKERS)) {
    const counts = [];
    for (const name of names) counts.push((await corpus.inferAndScore(bench, corpus.madeUp(bench, name))).counts);
    reportScores(`Made-up traffic over the layouts of ${makers}`, counts, [0.85, 0.75]);
  }
}

async function wheels(bench: Bench): Promise<void> {
  for (const one of corpus.WHEELS) {
    const ranks = [
      await corpus.rankOfWheel(bench, one, (id: number) => id !== one.wheels),
      await corpus.rankOfWheel(bench, one, (_: number, name: string) => one.like.startsWith(`${name}.`)),
    ];
    const figures = `place ${ranks[0]} with only the wheels hidden, ${ranks[1]} with only the speed's message known`;
    report(`A wheel of ${one.car.name}`, figures, "top three", ranks.every((rank) => rank >= 1 && rank <= 3));
  }
}

/** Random payloads are the worst case: every bit changes, in every frame. */
async function speed(bench: Bench): Promise<void> {
  const call = ["signal", "discover", "--trace", await writeFordLog(bench.path("large.log"), 1e6)];
  for (const search of [[], ["--during", "100s..110s"], ["--like", "0x217.byte0"]]) {
    const [ms] = await medians(1, () => bench.json(...call, ...search));
    report(`A million random frames ${search[0] ?? ""}`, figure(ms / 1000, " s"), "under 10 s", ms < 10_000);
  }
  for (const count of [1e6, 1e7]) {
    await writeFordLog(bench.path("large.log"), count);
    const megabytes = await peakMb([...PROGRAM, ...call]);
    report(`Peak memory, ${figure(count)} frames`, figure(megabytes, " MB"), "under 300 MB", megabytes < 300);
  }
}

async function stops(bench: Bench): Promise<void> {
  const { call, status } = await bench.connected(`replay:${await writeFordLog(bench.path("live.log"), 4e4)}`);
  await status("the replay ends", ({ counters }) => counters.rx === 4e4);
  const stopWhile = async (goesOn: (count: number) => boolean): Promise<number[]> => {
    const times: number[] = [];
    while (goesOn(times.length)) {
      const start = performance.now();
      await call("message_stop", { all: true });
      times.push(performance.now() - start);
    }
    return times;
  };
  const idle = await stopWhile((count) => count < 200);
  let isRunning = true;
  const analysis = call("signal_discover", { like: "0x217.byte0" }).finally(() => isRunning = false);
  const [busy] = await Promise.all([stopWhile(() => isRunning), analysis]);
  const text = (times: number[]): string =>
    `median ${figure(quantile(times, 0.5))}, worst ${figure(quantile(times, 1), " ms")}`;
  const added = quantile(busy, 0.5) - quantile(idle, 0.5);
  report(
    "A stop during a live analysis",
    `${text(busy)}; idle, ${text(idle)}`,
    "median under 10 ms more, worst under 100 ms",
    added < 10 && quantile(busy, 1) < 100,
  );
}

if (import.meta.main) await discovery();
