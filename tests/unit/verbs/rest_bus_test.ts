import assert from "node:assert/strict";
import { seeded } from "../../../scripts/harness/random.ts";
import { Catalog } from "../../../src/catalog/catalog.ts";
import { parseScript } from "../../../src/contract/script.ts";
import { parseDbc } from "../../../src/dbc/database.ts";
import { encodeMessage } from "../../../src/dbc/encode.ts";
import { restBusLines } from "../../../src/verbs/observe/rest_bus.ts";
import { pagesOf, signalValues } from "../../../src/verbs/shared/signal_values.ts";

const PIECES = [
  ..."aAb1_-. =,/\\#$*?;|&<>{}[]()'\"‘’‚“”„é速\t\n\u200B\u00A0\u202E\u2028",
  "--",
  " / ",
  "$A",
  "${A}",
  "0x",
  "😀",
  "__proto__",
];

/** Its two pages are 00 05 07 and 01 05 09. One signal's value is also the label of another value. */
const message = (id, hasLabel) =>
  `BO_ ${id} M${id}: 3 A
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" A
 SG_ Both : 8|8@1+ (1,-9) [0|0] "" A
 SG_ First m0 : 16|8@1+ (1,0) [0|0] "" A
 SG_ Second m1 : 16|8@1+ (1e-7,0) [0|0] "" A

BA_ "GenMsgCycleTime" BO_ ${id} 20;
BA_ "GenSigStartValue" SG_ ${id} Both 5;
BA_ "GenSigStartValue" SG_ ${id} First 7;
BA_ "GenSigStartValue" SG_ ${id} Second 9;
${hasLabel ? `VAL_ ${id} First 3 "7";` : ""}
`;

Deno.test("whatever the names, each line of a generated script parses back to the same send", async () => {
  const { below, pick } = seeded(24);
  const names = (count) => {
    const distinct = new Set();
    while (distinct.size < count) distinct.add(Array.from({ length: 1 + below(3) }, () => pick(PIECES)).join(""));
    return [...distinct];
  };
  let sent = 0;
  for (let round = 0; round < 400; round++) {
    const database = parseDbc([1, 2, 3].map((id) => message(id, below(8) === 0)).join("\n"));
    names(3).forEach((name, index) => database.messages[index].name = name);
    for (const { signals } of database.messages) names(4).forEach((name, index) => signals[index].name = name);
    const catalog = new Catalog([{ alias: pick(["car", "-1", "--all", "é"]), path: "", ...database }]);
    for (const definition of catalog.definitions) {
      const text = restBusLines(catalog, definition, false);
      const { steps: [step, ...rest] } = await parseScript({ text: `${text}\nsleep 1s` }).catch((thrown) =>
        assert.fail(`${thrown.message}\n${text}`)
      );
      if (step.verb === "sleep") {
        const hasBackslash = definition.signals.some(({ name }) => name.includes("\\"));
        assert.ok(hasBackslash || /[\t\n\u200B\u202E\u2028]/.test(definition.name), text);
        continue;
      }
      const { target, data, periodicity } = step.input;
      assert.equal(catalog.select(target).message, definition, text);
      const frames = pagesOf(data, true).map((page) => encodeMessage(definition, signalValues(page, "")).data.toHex());
      assert.deepEqual([frames, periodicity, rest.length], [["000507", "010509"], 20, 1], text);
      sent++;
    }
  }
  assert.ok(sent > 1000, `${sent}`);
});
