import assert from "node:assert/strict";
import { Bench, PROGRAM } from "../scripts/harness/bench.ts";
import { zipOf } from "../scripts/harness/zip.ts";
import * as odx from "../src/sim/odx_text.ts";
import { figure, peakMb, report } from "./measure.ts";

const IDENTIFIERS = 6550;
const VALUES_PER_IDENTIFIER = 12;

/** One ECU, in which every value has a type of its own. All of it is loaded, which is the most that a reader can have to keep. */
function description(): string {
  const identifiers = Array.from({ length: IDENTIFIERS }, (_, id) => ({
    id,
    values: Array.from({ length: VALUES_PER_IDENTIFIER }, (_, index) => ({
      name: `Value_${index}`,
      type: `Type_${id}_${index}`,
      about: `What value ${index} of identifier ${id} measures`,
    })),
  }));
  const types = identifiers.flatMap(({ values }) =>
    values.map(({ type }, index) =>
      index % 4 === 3
        ? odx.labelType(type, 8, ["Off", "On", "Fault"])
        : odx.numberType(type, { bits: 8, factor: 0.5, offset: -40, valid: [0, 250] })
    )
  );
  const services = identifiers.flatMap(({ id, values }) => {
    const layout = (service: number, withValues: boolean): string =>
      odx.parameters([service, id >> 8, id & 0xff], withValues ? values : []);
    return [
      { name: `Read_${id}`, request: layout(0x22, false), response: layout(0x62, true) },
      { name: `Write_${id}`, request: layout(0x2e, true), response: layout(0x6e, false) },
    ];
  });
  const dictionary = odx.element("DIAG-DATA-DICTIONARY-SPEC", odx.element("DATA-OBJECT-PROPS", types));
  const layer = odx.named("BASE-VARIANT", "Large", [dictionary, odx.services(services), odx.canIds(0x7e0, 0x7e8)]);
  return odx.odxDocument("Large", [odx.element("BASE-VARIANTS", layer)]);
}

/** Loads an ODX of 100 MB, alone and in a PDX, and decodes an answer for its last identifier. */
export async function descriptions(): Promise<void> {
  await using bench = new Bench();
  const text = description();
  const id = (IDENTIFIERS - 1).toString(16).padStart(4, "0");
  const frames = [`7E0#0322${id}`, `7E8#100F62${id}020000`, "7E0#300000", "7E8#2100000000000000", "7E8#220000"];
  const trace = bench.write("one.log", frames.map((frame, index) => `(1.00${index}) can0 ${frame}\n`).join(""));
  for (const [kind, content] of [["an ODX", text], ["a PDX with an ODX", zipOf({ "large.odx-d": text })]] as const) {
    const path = bench.write("large", content);
    const out = bench.path(`${kind}.csv`);
    const start = performance.now();
    const megabytes = await peakMb([...PROGRAM, "trace", "decode", trace, "--dbc", `ecu=${path}`, "--out", out]);
    const seconds = (performance.now() - start) / 1000;
    assert.match(Deno.readTextFileSync(out), /Value_0,-39,/);
    const work = `Loading ${kind} of ${figure(text.length / 1e6, " MB")} and ${figure(2 * IDENTIFIERS)} services`;
    report(
      work,
      `${figure(seconds, " s")}, ${figure(megabytes, " MB")}`,
      "under 15 s and 600 MB",
      seconds < 15 && megabytes < 600,
    );
  }
}
