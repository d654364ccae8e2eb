import assert from "node:assert/strict";
import { join } from "node:path";
import { ERROR, keyFor, payloadLength } from "../../src/can/frame.ts";
import { dbcAt } from "./dbc.ts";
import { decodeSignals } from "../../src/dbc/decode.ts";
import { Matcher } from "../../src/dbc/matcher.ts";
import { TraceFile } from "../../src/trace/read/trace_file.ts";
import { LineBuffer } from "../../src/trace/write/line_buffer.ts";

export const filesIn = (folder, pattern) =>
  [...Deno.readDirSync(folder)].map(({ name }) => join(folder, name)).filter((path) => pattern.test(path)).sort();

export const jsonLines = (text) => text.split("\n").filter(Boolean).map((line) => JSON.parse(line));

export function expectedFor(path) {
  try {
    return jsonLines(Deno.readTextFileSync(`${path}.jsonl`));
  } catch (thrown) {
    if (thrown instanceof Deno.errors.NotFound) return [];
    throw thrown;
  }
}

/** Checks a DBC against the frames in the .jsonl file beside it, and returns how many there were. */
export const checkDbc = (path, correct) => checkMessages(path, dbcAt(path).messages, correct);

/** The same, for the messages of a database in any format. */
export function checkMessages(path, messages, correct = (frame) => frame) {
  const matcher = new Matcher(messages);
  return expectedFor(path).map(correct).map((expected) => {
    const where = `${path} ${expected.message}`;
    const message = matcher.match(keyFor(expected.id, expected.extended)).find(({ name }) => name === expected.message);
    assert.ok(message, where);
    const [data, values, labels] = [Uint8Array.fromHex(expected.payload), {}, {}];
    decodeSignals(message, data, data.length, (signal, value, raw) => {
      const wanted = expected.signals[signal.name];
      const close = typeof value === "number" && typeof wanted === "number" &&
        Math.abs(value - wanted) <= 1e-9 * Math.abs(wanted);
      values[signal.name] = close ? wanted : value;
      if (signal.table?.labels?.has(raw)) labels[signal.name] = signal.table.labels.get(raw);
    });
    assert.deepEqual(values, expected.signals, where);
    if (expected.labels) assert.deepEqual(labels, expected.labels, where);
  }).length;
}

export async function readTrace(path) {
  const [frames, times, channels] = [[], [], []];
  let errors = 0;
  await using trace = await TraceFile.open(path, (frame) => {
    const { id, flags, len, data, time, channel } = frame;
    if (flags & ERROR) return void errors++;
    frames.push({ id, flags, len, data: data.slice(0, payloadLength(frame)) });
    times.push(Math.round(time * 1000) / 1000);
    channels.push(channel);
  });
  while (await trace.advance());
  return {
    format: trace.format,
    start: trace.startUnixMs,
    warnings: trace.warnings.list(),
    frames,
    times,
    channels,
    errors,
  };
}

/** The frames in a writer's format, a millisecond apart. */
export function writeTrace(writer, frames) {
  const out = new LineBuffer().unicode(writer.header);
  frames.forEach((frame, index) => writer.write(out, { time: index, channel: 1, ...frame }));
  return out.unicode(writer.footer).take().slice();
}

/** A BLF file of classic frames, whose objects are split across containers of `containerBytes`. */
export function blf(frames, containerBytes, deflate) {
  const object = (type, body, headerBytes) => {
    const bytes = new Uint8Array(headerBytes + body.length);
    bytes.set(new Uint8Array(Uint32Array.of(0x4a424f4c, headerBytes | 1 << 16, bytes.length, type).buffer));
    bytes.set(body, headerBytes);
    return bytes;
  };
  const contents = Uint8Array.from(frames.flatMap(({ id, len, data, objectType = 1 }, index) => {
    const bytes = object(objectType, [
      1,
      0,
      0,
      len,
      ...new Uint8Array(Uint32Array.of(id).buffer),
      ...data,
      ...new Uint8Array(8 - len),
    ], 32);
    bytes.set(new Uint8Array(Uint32Array.of(1, 0, 100 * index).buffer), 16);
    return [...bytes];
  }));
  const file = [...new TextEncoder().encode("LOGG"), 144, ...new Uint8Array(139)];
  for (let at = 0; at < contents.length; at += containerBytes) {
    const part = contents.subarray(at, at + containerBytes);
    const container = object(10, [deflate ? 2 : 0, ...new Uint8Array(15), ...deflate?.(part) ?? part], 16);
    file.push(...container, ...new Uint8Array(container.length % 4));
  }
  const bytes = Uint8Array.from(file);
  new DataView(bytes.buffer).setUint32(16, bytes.length, true);
  return bytes;
}
