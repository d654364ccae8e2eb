import { Bench } from "../../../scripts/harness/bench.ts";
import { checkConformance } from "../../support/conformance.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { RIGS } from "../../support/rigs.ts";

for (const [name, needs, makeRig] of RIGS) {
  testWith(needs, `conformance: ${name}`, async () => {
    await using bench = new Bench();
    await checkConformance(bench, await makeRig(bench));
  });
}
