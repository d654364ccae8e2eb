import assert from "node:assert/strict";
import { join } from "node:path";
import { Bench, output } from "../../../scripts/harness/bench.ts";
import { CORPUS, peer, PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import { asking } from "../../support/asking.ts";

const MESSAGES_PER_CAR = 3;

testWith(["the corpus", "numpy"], "statistics by time agree with numpy on recordings of real cars", async () => {
  await using bench = new Bench();
  let compared = 0;
  for (const car of ["ford_mustang", "hyundai_kona", "subaru_preglobal", "toyota_rav4"]) {
    const dbc = [{ alias: "car", path: join(CORPUS, "vehicles", `${car}.dbc`) }];
    const { ask, decode } = asking(join(CORPUS, "vehicles", `${car}.log.gz`));
    const spread = ({ signals = {} }) =>
      Object.values(signals).filter(({ min, max, unit }) => unit && min < max).length;
    const { messages } = await decode({ dbc, limit: 1000 });
    for (const { name } of messages.toSorted((a, b) => spread(b) - spread(a)).slice(0, MESSAGES_PER_CAR)) {
      const { signals } = await ask("signal_history", { dbc, select: name, stats: true, points: 2, include_tx: true });
      const figures = Object.values(signals);
      const out = bench.path("samples.csv");
      await decode({ dbc, signals: Object.keys(signals).map((signal) => `${name}.${signal}`), out, overwrite: true });
      const edges = figures.map(({ histogram }) => [histogram[0].from, ...histogram.map(({ to }) => to)]);
      bench.write("edges.json", JSON.stringify(edges));
      const expected = JSON.parse(await output(PYTHON, peer("weighted_statistics.py"), out, bench.path("edges.json")));
      for (const [index, { histogram, ...scalars }] of expected.entries()) {
        const near = (value, wanted, what) =>
          assert.ok(
            Math.abs(value - wanted) <= 1e-6 * Math.abs(wanted) + (/_ms|bin/.test(what) ? 0.05 : 1e-5),
            `${car} ${name}.${Object.keys(signals)[index]} ${what}: ${value}, but numpy has ${wanted}`,
          );
        for (const [what, wanted] of Object.entries(scalars)) near(figures[index][what], wanted, what);
        histogram.forEach((ms, bin) => near(figures[index].histogram[bin].ms, ms, `bin ${bin}`));
        compared++;
      }
    }
  }
  assert.ok(compared > 40, `only ${compared} signals`);
});
