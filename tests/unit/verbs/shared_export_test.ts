import assert from "node:assert/strict";
import { fixture, until } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { ERROR, FrameEvent, WHOLE } from "../../../src/can/frame.ts";
import { Catalog } from "../../../src/catalog/catalog.ts";
import { loadDbcs } from "../../../src/catalog/dbc_files.ts";
import { LineBuffer } from "../../../src/trace/write/line_buffer.ts";
import { JsonLines } from "../../../src/verbs/trace/exports/json_lines.ts";
import { portable } from "../../../src/verbs/trace/exports/second_thread/pieces.ts";
import { SharedExport } from "../../../src/verbs/trace/exports/second_thread/shared_export.ts";
import { csvRows } from "../../../src/verbs/trace/exports/value_rows.ts";
import { filesIn } from "../../../scripts/harness/files.ts";

const paths = ["builtin:sim", ...filesIn(fixture(""), /\.dbc$/)];
const databases = await Promise.all(paths.map((path, at) => loadDbcs([{ alias: `d${at}`, path }])));
const catalog = new Catalog(databases.flat());
const FORMATS = { csv: csvRows, jsonl: () => new JsonLines(catalog) };

/** Exports seeded frames of every kind, with marks between them. `pause` runs whenever the text is written out. */
async function exported(target, pause?) {
  const { below, pick, bytes, frame: anyFrame } = seeded(8);
  const lists = [[], catalog.definitions.slice(0, 2), ...catalog.definitions.map((one) => [one])];
  const [out, frame, parts] = [new LineBuffer().unicode(target.header), new FrameEvent(), []];
  const write = (text) => Promise.resolve(void parts.push(text.slice()));
  for (let index = 1; index <= 6000; index++) {
    const { id, flags, len } = anyFrame();
    Object.assign(frame, { id, flags: below(50) ? flags : ERROR, len, time: index * 1.25, channel: 1 + below(3) });
    frame.data.set(bytes(64));
    target.write(out, frame, pick(lists));
    if (below(40) === 0) target.whole(out, Object.assign(frame, { flags: WHOLE }), pick(lists));
    if (below(40) === 0) out.unicode(`mark ${index}\n`);
    if (index % 300 !== 0) continue;
    await (target.exchange?.(out)(write) ?? write(out.exchange()));
    await pause?.();
  }
  target.close?.();
  return await new Blob(parts).text();
}

Deno.test("An export is the same byte for byte on two threads, even if the second fails on the way.", async () => {
  for (const [format, make] of Object.entries(FORMATS)) {
    const expected = await exported(make());
    for (const failsAt of [Infinity, 8]) {
      let progress;
      let pieces = 0;
      const startThread = () => {
        const thread = new Worker(import.meta.resolve("../../../main.ts"), {
          type: "module",
          name: "agent-can-export",
        });
        const post = thread.postMessage.bind(thread);
        return Object.assign(thread, {
          postMessage(message, transfer) {
            progress ??= message.progress;
            // A piece without rows makes the thread throw.
            post(pieces++ === failsAt ? { ...message, rows: undefined } : message, transfer);
          },
        });
      };
      const shared = new SharedExport(format, make(), { startThread, leastValues: 100, pieceValues: 200 });
      const text = await exported(shared, () => until("the thread listens", () => Atomics.load(progress, 0) > 0));
      assert.ok(text === expected, `${format}, failing at ${failsAt}`);
      assert.ok(pieces > Math.min(failsAt, 40), `only ${pieces} pieces`);
    }
  }
});

Deno.test("A definition crosses to the thread only if its copy would be the same.", () => {
  const [message] = catalog.definitions;
  assert.ok(catalog.definitions.every(portable));
  assert.ok(!portable({ ...message, signals: [{ ...message.signals[0], convert: () => 1 }] }));
  assert.ok(!portable({ ...message, extra: new Map([[1, new LineBuffer()]]) }));
});
