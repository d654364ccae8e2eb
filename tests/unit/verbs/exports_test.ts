import assert from "node:assert/strict";
import { seeded } from "../../../scripts/harness/random.ts";
import { FrameEvent } from "../../../src/can/frame.ts";
import { Catalog } from "../../../src/catalog/catalog.ts";
import { parseDbc } from "../../../src/dbc/database.ts";
import { decodeSignals } from "../../../src/dbc/decode.ts";
import { labelOf } from "../../../src/dbc/labels.ts";
import { JsonLines } from "../../../src/verbs/trace/exports/json_lines.ts";
import { csvRows } from "../../../src/verbs/trace/exports/value_rows.ts";
import { LineBuffer } from "../../../src/trace/write/line_buffer.ts";
import { bitField } from "../../../src/can/bit_field.ts";
import { loadDbcs } from "../../../src/catalog/dbc_files.ts";

function randomMessage({ below, pick }) {
  const signals = Array.from({ length: 1 + below(12) }, (_, index) => {
    const [width, start] = [pick([1, 2, 3, 4, 5, 8, 9, 12, 16, 17, 32]), below(32)];
    const name = `S${index}${"_long".repeat(pick([0, 0, 1, 9, 300]))}`;
    const role = index === 0 ? " M" : pick(["", "", "", " m1"]);
    const scale = `(${pick([1, 1, -1, 0.5, 0.01, 1e-6, 1e-7, 0.390625, 1e6, 0])},${pick([0, 0, -40, 0.25, -1e9])})`;
    const place = index === 0 ? "63|1@1+ (1,0)" : `${start}|${width}@${below(2)}${pick("+-")} ${scale}`;
    const labels = below(3) ? "" : `VAL_ 1 ${name} ${pick([0, 3, -1, 200, 2 ** width - 1])} "Très bien" 1 "On";\n`;
    return [` SG_ ${name}${role} : ${place} [0|0] "${pick(["", "°C"])}" A\n`, labels];
  });
  const text = `BO_ 1 M: 8 A\n${signals.map(([line]) => line).join("")}\n${
    signals.map(([, labels]) => labels).join("")
  }`;
  return parseDbc(text).messages[0];
}

Deno.test("the prepared text of the CSV and JSON lines exports is what plain decoding gives", () => {
  const random = seeded(19);
  const out = new LineBuffer();
  const textOf = (
    target,
    frame,
    message,
  ) => (target.write(out, frame, [message]), new TextDecoder().decode(out.take()));
  const [csv, json] = [csvRows(), new JsonLines(new Catalog([]))];
  for (let round = 0; round < 300; round++) {
    const message = randomMessage(random);
    for (let count = 0; count < 20; count++) {
      const frame = Object.assign(new FrameEvent(), { id: 1, time: 1500, len: random.pick([8, 8, 8, 3]) });
      frame.data.set(random.bytes(8).map((byte) => random.pick([byte, byte, 0, 255])));
      const [rows, signals, labels] = [[], {}, {}];
      decodeSignals(message, frame.data, frame.len, (signal, value, raw) => {
        const label = labelOf(signal, raw);
        rows.push(`1.500000,1,rx,0x001,M,${signal.name},${value},${signal.unit},${label ?? ""}\n`);
        signals[signal.name] = value;
        if (label) labels[signal.name] = label;
      });
      assert.equal(textOf(csv, frame, message), rows.join(""));
      const ending = JSON.stringify({ signals, labels: Object.keys(labels).length > 0 ? labels : undefined }).slice(1);
      assert.equal(textOf(json, frame, message).split('"name":"M",')[1], `${ending}\n`);
    }
  }
});

Deno.test("a label for a span of values reaches the CSV, whatever the signal's width", async () => {
  const [{ messages: [message] }] = await loadDbcs([{ alias: "sim", path: "builtin:sim" }]);
  const table = { spans: [[100, 200, "Hot"]] };
  for (const bits of [8, 16, 24]) {
    const signal = { ...message.signals[0], type: "unsigned", field: bitField(0, bits), table };
    const [rows, out, frame] = [csvRows(), new LineBuffer(), Object.assign(new FrameEvent(), { len: 8 })];
    for (const value of [99, 100, 201]) {
      frame.data[0] = value;
      rows.write(out, frame, [{ ...message, signals: [signal] }]);
    }
    const labels = new TextDecoder().decode(out.take()).trim().split("\n").map((row) => row.split(",").at(-1));
    assert.deepEqual(labels, ["", "Hot", ""]);
  }
});
