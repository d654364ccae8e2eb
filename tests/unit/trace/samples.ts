import { basename } from "node:path";
import { ERROR, EXTENDED, FD, payloadLength, REMOTE, TX } from "../../../src/can/frame.ts";
import { decodeText } from "../../../src/common/text_encoding.ts";
import { TraceFile } from "../../../src/trace/read/trace_file.ts";
import { fixture } from "../../../scripts/harness/bench.ts";
import { expectedFor, filesIn } from "../../../scripts/harness/files.ts";

/**
 * What the conformance suite and the fuzzer run on: every file in `tests/fixtures/logs/` but for `.dbc` files and the
 * `NAME.EXT.jsonl` or `NAME.EXT.txt` that say what to expect. To add a format, put a small file there, with its `.jsonl`.
 */
export const SAMPLES = filesIn(fixture("logs"), /(?<!\.dbc|\.jsonl|\.(log|csv|mf4)\.txt)$/).map((path) => {
  const bytes = Deno.readFileSync(path);
  const name = basename(path);
  const text = /\.(blf|mf4|pcap|pcapng)$/.test(name) ? undefined : decodeText(bytes).text;
  // A format that seeks cannot be read through gzip, nor fed in pieces.
  return { name, path, bytes, text, seeks: /\.mf4$/i.test(name), expected: expectedFor(path) };
});

/** A frame as the `.jsonl` files have it, and as a line for tests to compare. */
export function describe(frame) {
  const { id, flags, data } = frame;
  const payload = data.subarray(0, payloadLength(frame)).toHex().toUpperCase();
  const marks = { x: EXTENDED, fd: FD, remote: REMOTE, tx: TX };
  const words = Object.keys(marks).filter((word) => flags & marks[word]);
  return [`${id.toString(16).toUpperCase()}#${payload}`, ...words].join(" ");
}

export function describeExpected({ id, extended, payload, fd, remote, direction }) {
  const flags = (extended ? EXTENDED : 0) | (fd ? FD : 0) | (remote ? REMOTE : 0) | (direction === "tx" ? TX : 0);
  return describe({ id, flags, len: payload.length / 2, data: Uint8Array.fromHex(payload) });
}

/** All that a file gives. `frames` are as `describe` has them, and `times` are milliseconds after the first. */
export async function readAll(path, readAs) {
  const [events, holes] = [[], []];
  await using file = await TraceFile.open(
    path,
    (frame) => events.push({ ...frame, data: frame.data.slice(0, payloadLength(frame)) }),
    (hole) => holes.push(hole.cause),
    readAs,
  );
  while (await file.advance());
  const raw = events.filter(({ flags }) => !(flags & ERROR));
  return {
    format: file.format,
    hasTimes: file.hasTimes,
    start: file.startUnixMs,
    warnings: file.warnings.list(),
    frames: raw.map(describe),
    times: raw.map(({ time }) => Math.round((time - raw[0].time) * 1000) / 1000),
    channels: raw.map(({ channel }) => channel),
    errors: events.length - raw.length,
    holes,
    raw,
  };
}
