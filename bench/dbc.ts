import assert from "node:assert/strict";
import { basename } from "node:path";
import { Bench, output } from "../scripts/harness/bench.ts";
import { copyCorpusDbcs } from "../scripts/harness/dbc.ts";
import { filesIn } from "../scripts/harness/files.ts";
import { CORPUS, PYTHON } from "../scripts/harness/needs.ts";
import { figure, medians, report, reportRatio } from "./measure.ts";

const LOAD_WITH_CANMATRIX = "import sys, canmatrix.formats; canmatrix.formats.loadp_flat(sys.argv[1])";

/** Ranks every public DBC against each car's recording; checks and edits the largest, beside canmatrix only loading it. */
export async function dbc(): Promise<void> {
  await using bench = new Bench();
  const folder: string = copyCorpusDbcs(bench.path("all"));
  for (const log of filesIn(`${CORPUS}/vehicles`, /\.log\.gz$/)) {
    const car = basename(log, ".log.gz");
    const [ms] = await medians(3, async () => {
      const { fits } = await bench.json("dbc", "check", folder, "--trace", log);
      assert.equal(basename(fits[0].path, ".dbc"), car);
    });
    report(`Ranking ${bench.list("all").length} DBCs for ${car}`, figure(ms / 1000, " s"), "under 10 s", ms < 10_000);
  }
  const ford = `${folder}/ford_lincoln_base_pt.dbc`;
  let cycleMs = 100;
  const [check, edit, peer] = await medians(
    5,
    async () => assert.ok(JSON.parse((await bench.cli("dbc", "check", ford, "--json")).stdout).counts),
    async () => assert.ok((await bench.json("dbc", "edit", ford, "0x202", "--cycle-ms", String(cycleMs++))).written),
    () => output(PYTHON, "-c", LOAD_WITH_CANMATRIX, ford),
  );
  for (const [work, ms] of [["Checking", check], ["Editing", edit]] as const) {
    reportRatio(`${work} the Ford DBC`, [["agent-can", ms], ["canmatrix loading it", peer]], " ms", { atMost: 1 });
  }
}
