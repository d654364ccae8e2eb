import assert from "node:assert/strict";
import { FrameEvent } from "../../../src/can/frame.ts";
import { Holes } from "../../../src/can/holes.ts";
import { Catalog } from "../../../src/catalog/catalog.ts";
import { ComputedValue } from "../../../src/catalog/computed_value.ts";
import { SignalScope } from "../../../src/catalog/signal_scope.ts";
import { parseDbc } from "../../../src/dbc/database.ts";

const DBC = `BO_ 1 A: 1 N
 SG_ X : 0|8@1+ (1,0) [0|0] "" N

BO_ 2 B: 1 N
 SG_ Y : 0|8@1+ (1,0) [0|0] "" N
`;

Deno.test("a computed value reads the latest frames or a given one, and is unknown from old ones", async () => {
  const catalog = new Catalog([{ alias: "t", ...parseDbc(DBC) }]);
  const frames = [1, 2, 1, 2, 1, 2].map((id, index) =>
    Object.assign(new FrameEvent(), { seq: index + 1, time: 10 * index, id, len: 1, data: Uint8Array.of(index) })
  );
  const source = { holes: new Holes(), scan: (_, visit) => Promise.resolve(frames.forEach(visit)) };
  const valueOf = async (text, time, frame) => {
    const scope = frame && new SignalScope(catalog, { select: "A" });
    return (await new ComputedValue(text, catalog, scope).evaluate(source, time, frame)).value;
  };
  assert.equal(await valueOf("X*B.Y+0.5", 60), 20.5);
  assert.equal(await valueOf("2*(3+4)", 60), 14);
  assert.equal(await valueOf("X*B.Y", 60, frames[2]), 10);
  assert.equal(await valueOf("X-prev(X)", 60, frames[2]), 2);
  assert.equal(await valueOf("X+1", 5000, frames[2]), 3);
  assert.equal(await valueOf("X*B.Y", 5000), undefined);
  assert.equal(await valueOf("1/X", 60, frames[0]), undefined);
  source.holes.add({ kind: "loss", from: 52, to: 55, cause: "" });
  assert.equal(await valueOf("B.Y", 60), undefined);
  assert.throws(() => new ComputedValue("Z+1", catalog), { code: "not_found" });
});
