import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { seeded } from "../../../scripts/harness/random.ts";
import { FileSource } from "../../../src/trace/file_source.ts";
import { LineBuffer } from "../../../src/trace/write/line_buffer.ts";
import { readAll } from "./samples.ts";

Deno.test("The fast path through a candump log reads what the general reader does, damaged lines too.", async () => {
  await using bench = new Bench();
  const { below, pick, bytes } = seeded(19);
  const lines = Array.from({ length: 20_000 }, (_, index) => {
    const id = below(4)
      ? below(0x810).toString(16).padStart(3, "0")
      : below(2 ** 29 + 2 ** 24).toString(16).padStart(8, "0");
    const name = below(20) ? pick(["can0", "can1"]) : pick(["can10", "van1", "c0", "a"]);
    const line = `(${(1_700_000_000 + index / 3000).toFixed(6)}) ${name} ${id}#${bytes(below(10)).toHex()}${
      pick(["", " R", " T", "\r"])
    }`;
    const at = 12 + below(line.length - 12);
    return index > 0 && below(10) === 0 ? line.slice(0, at) + pick([..."g#R )0.", ""]) + line.slice(at + 1) : line;
  });
  // Only the general reader takes a line with two spaces after its time.
  const [quick, general] = [lines.join("\n"), lines.map((line) => line.replace(") ", ")  ")).join("\n")];
  const read = async (text) => (({ raw, holes }) => [raw, holes])(await readAll(bench.write("a.log", `${text}\n`)));
  assert.deepEqual(await read(quick), await read(general));
});

Deno.test("A scan that passes over unwanted lines numbers, times and doubts the rest as one that reads them.", async () => {
  await using bench = new Bench();
  const { below, pick } = seeded(22);
  let [micros, name] = [0, "can0"];
  const lines = Array.from({ length: 20_000 }, () => {
    micros += below(300) ? below(900) - 50 : pick([3e6, -2e6]);
    if (below(30) === 0) name = pick(["can0", "can1"]);
    const frame = below(200) ? `${pick(["100", "101", "102", "103", "00000101"])}#01` : pick(["1#", "20000040#00"]);
    return `(${(1.7e9 + micros / 1e6).toFixed(6)}) ${name} ${frame}\n`;
  });
  const scan = async (text, options) => {
    const [source, frames] = [new FileSource(bench.write("a.log", text), options), []];
    await source.scan({ covers: (key) => key === 0x100 }, ({ seq, time }) => void frames.push([seq, time]));
    return [frames, source.firstTime, source.lastTime, source.holes.between(-Infinity, Infinity)];
  };
  for (const options of [{ mixesChannels: true }, { channel: 2 }]) {
    assert.deepEqual(await scan(lines.join(""), options), await scan(lines.join("").replaceAll(") ", ")  "), options));
  }
});

Deno.test("The fast path through an ASC file reads what the general reader does, damaged lines too.", async () => {
  await using bench = new Bench();
  const { below, pick, bytes } = seeded(21);
  const lines = Array.from({ length: 20_000 }, (_, index) => {
    const id = below(3) ? below(0x810).toString(16) : below(2 ** pick([29, 33])).toString(16) + pick(["x", "x", ""]);
    const len = below(10);
    const payload = bytes(below(20) ? len : below(10)).toHex().replace(/../g, " $&");
    const line = `${(index / 300).toFixed(pick([0, 4, 6, 6, 9, 15])).padStart(11)} ${pick([1, 1, 2, 12])}  ${
      id.padEnd(pick([0, 15]))
    } ${pick(["Rx", "Tx"])}   d ${len}${payload}${pick(["", "", " ", "\r", "  Length = 1 BitCount = 2 ID = 291"])}`;
    const at = below(line.length);
    return below(5) === 0 ? line.slice(0, at) + pick([..."gLx 0.-\0\r", ""]) + line.slice(at + 1) : line;
  });
  for (const times of ["absolute", "relative"]) {
    const read = async (start) => {
      const text = `base hex timestamps ${times}\n${lines.map((line) => `${start}${line}\n`).join("")}`;
      const { raw, holes, warnings } = await readAll(bench.write("a.asc", text));
      return [raw, holes, warnings];
    };
    // Only the general reader takes a line that begins with a tab.
    assert.deepEqual(await read(" "), await read("\t"));
  }
});

Deno.test("A number is written exactly as String writes it.", () => {
  const { below, pick } = seeded(20);
  const out = new LineBuffer();
  for (let round = 0; round < 50_000; round++) {
    const value = pick([1, -1]) * below(10 ** below(10)) * pick([1, 1, 3e6, Math.PI]) / 10 ** below(12);
    assert.equal(new TextDecoder().decode(out.number(value, below(24)).take()), String(value));
  }
});
