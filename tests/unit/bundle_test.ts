import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT } from "../../scripts/harness/bench.ts";

Deno.test("nothing that every call loads imports Deno's Node layer, which would double the time of a call", () => {
  const read = (name) => Deno.readTextFileSync(join(ROOT, "dist", name));
  const loaded = new Set(["main.js", /"\.\/(run-\d+\.js)"/.exec(read("main.js"))[1]]);
  const builtIn = [];
  for (const name of loaded) {
    for (const [, target] of read(name).matchAll(/^(?:import|import .* from|\} from) "(.*)";$/gm)) {
      if (target.startsWith("./")) loaded.add(target.slice(2));
      else builtIn.push(`${name}: ${target}`);
    }
  }
  assert.ok(loaded.size > 10);
  assert.deepEqual(builtIn, []);
});
