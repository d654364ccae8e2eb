import { join } from "node:path";
import { output, ROOT } from "./bench.ts";
import { CORPUS, PYTHON } from "./needs.ts";

const FAULTS = join(ROOT, "tests/lab/faults");

export const CARS = ["toyota_rav4", "ford_mustang", "subaru_preglobal", "hyundai_kona"]
  .map((name) => ({ name, log: `${CORPUS}/vehicles/${name}.log.gz` }));

/** Plants faults in a recording, has `check` look at it, and returns `{planted, found, missed}`. */
export async function plantAndScore(bench, log, seed, check) {
  const planted = bench.write(
    "planted.json",
    await output(PYTHON, FAULTS, "plant", log, bench.path("planted.log"), `${seed}`),
  );
  const result = bench.write("result.json", JSON.stringify(await check(bench.path("planted.log"))));
  return JSON.parse(await output(PYTHON, FAULTS, "score", planted, result));
}
