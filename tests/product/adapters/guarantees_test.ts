import { Bench } from "../../../scripts/harness/bench.ts";
import { checkGuarantees } from "../../support/guarantees.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { RIGS } from "../../support/rigs.ts";

for (const [name, needs, makeRig] of RIGS) {
  testWith(["Unix", ...needs], `guarantees: ${name}`, async (t) => {
    await using bench = new Bench();
    await checkGuarantees(t, bench, await makeRig(bench));
  });
}
