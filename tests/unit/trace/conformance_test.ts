import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { ERROR } from "../../../src/can/frame.ts";
import { Failure } from "../../../src/common/failure.ts";
import { markedEncoding } from "../../../src/common/text_encoding.ts";
import { Warnings } from "../../../src/common/warnings.ts";
import { plainChannels } from "../../../src/trace/read/interfaces.ts";
import { recognise } from "../../../src/trace/read/recognise.ts";
import { ReadAs } from "../../../src/trace/read_as.ts";
import { Bench } from "../../../scripts/harness/bench.ts";
import { describe, describeExpected, readAll, SAMPLES } from "./samples.ts";

/** CUT_STEP=1 cuts every sample at every byte. */
const CUT_STEP = Number(Deno.env.get("CUT_STEP") ?? 0);
const CUTS_PER_SAMPLE = 25;

/** What must be said of a sample, by the start of its name. Of any other, nothing may be. */
const WARNINGS = {
  "arduino-bare": /^read as a table from an unknown tool: time as a time of day, ID from "ID" in hex[^\n]*$/,
  "arduino-labelled": /^the file has no times.*\npassed over .*: 1 of other text$/,
  "blf-transmit-request": /^passed over 4 transmit requests[^\n]*$/,
  "busmaster-relative": /^in RELATIVE MODE the times are gaps.* previous frame or .* the same ID/,
  "candump-log-delta": /^the times are gaps.*added up$/,
  "candump-screen-delta": /^the times are gaps.*added up$/,
  "candump-log-named": /^interface "can-body" is channel 2, interface "can0" is channel 1$/,
  "candump-screen-plain": /^the file has no times[^\n]*$/,
  "candump-screen-fd-length": /^the file has no times[^\n]*$/,
  "candump-old": /^the file has no times[^\n]*$/,
  "dumpcap": /^3 FD frames have no flags[^\n]*$/,
  "elm327-lines": /^read as lines of an ID and bytes, as an ELM327 prints them.*time of day[^\n]*$/,
  "elm327-monitor": /^the file has no times.*\nread as lines of an ID and bytes.*\npassed over .*: 6 of other text$/,
  "ixxat-cananalyser": /^interface "USB-to-CAN V2 compact +CAN-1" is channel 1$/,
  "ikonvert": /^passed over .*: 1 reports or commands of the gateway$/,
  "signal-k-whole": /^passed over .*: 1 of NMEA 0183 or Signal K$/,
  "mf4-fd-length": /^skipped \d+ FD frames whose DataLength repeats their DLC code.*original recording$/,
  "ovms": /^passed over .*: 1 events or comments$/,
  "pcan-trc-version-3": /^passed over .*: 1 CAN XL$/,
  "putty-battery": /^passed over .*: 1 of other text\nline 2: skipped a line that could not be read$/,
  "putty-candump": /^passed over .*: 3 of other text$/,
  "putty-slcan": /^the file has no times.*\npassed over .*: 1 of other text$/,
  "savvycan-csv-fd": /^line 3: LEN is 32 but the line holds only 8 bytes.*\nline 5: LEN is 64 but/,
  "scapy": /^the IDs were read as little-endian[^\n]*$/,
  "tcpdump-113": /^the capture does not say which interface[^\n]*$/,
  "tcpdump-227": /^1 FD frames have no flags[^\n]*$/,
  "tcpdump-276": /^interface "\(index \d\)" is channel 1, interface "\(index \d\)" is channel 2$/,
  "table-of-only": /^the file has no times[^\n]*$/,
  "vehicle-spy": /^passed over .*: 1 of networks that are not CAN\ninterface "HS CAN" is channel 1, .* is channel 2$/,
  "serial": /^read as lines of a time, .*milliseconds, ID in hex, bytes in hex$/,
};
/** For the samples that have no `.jsonl`. */
const FRAME_COUNTS = {
  "busmaster-relative-mode.log": 5,
  "candump-log-named-interface-before-can0.log": 6,
  "dbc-signed-flag-on-offset-signal.log": 5,
  "mf4-fd-length-overwritten-by-its-code.mf4": 1,
  "savvycan-csv-fd-cut-to-eight-bytes.csv": 3,
};

const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const content = ({ format, hasTimes, frames, times, channels, errors }) => ({
  format,
  hasTimes,
  frames,
  times,
  channels,
  errors,
});

Deno.test("every sample gives its expected frames and times, and only its expected warnings", async () => {
  assert.ok(SAMPLES.length >= 50);
  for (const { name, path, expected } of SAMPLES) {
    const { frames, times, channels, hasTimes, warnings } = await readAll(path);
    const said = Object.entries(WARNINGS).find(([start]) => name.startsWith(start))?.[1] ?? /^$/;
    assert.match(warnings.join("\n"), said, `${name}: ${warnings}`);
    assert.equal(frames.length, FRAME_COUNTS[name] ?? expected.length, name);
    if (name in FRAME_COUNTS) continue;
    assert.deepEqual(frames, expected.map(describeExpected), name);
    assert.deepEqual(channels, expected.map(({ channel }, index) => channel ?? channels[index]), name);
    assert.equal(hasTimes, expected[0].dt !== null, name);
    expected.forEach(({ dt }, index) => assert.ok(Math.abs(times[index] - dt * 1000) < 0.0015, `${name} ${index}`));
  }
});

Deno.test("every sample reads the same however it is saved, whatever it is called", async () => {
  await using bench = new Bench();
  for (const { name, path, bytes, text, seeks } of SAMPLES) {
    const original = await readAll(path);
    const lines = text?.split(/\r\n|\r|\n/);
    const saved = {
      renamed: bytes,
      ...!seeks && { gzipped: gzipSync(bytes) },
      ...text && {
        LF: lines.join("\n"),
        CRLF: lines.join("\r\n"),
        CR: lines.join("\r"),
        "blank lines": lines.join("\n\n"),
        "trailing spaces": lines.join("  \n"),
        BOM: `\ufeff${text}`,
        "UTF-16": utf16(text),
        "UTF-16BE": utf16(text).swap16(),
        "gzipped UTF-16": gzipSync(utf16(text)),
        title: `Bench run, second try\n\n${text}`,
        // Case has a meaning in base64, slcan's letters, TRC's columns and a terminal's codes.
        ...!/base64|slcan|pcan-trc|colour|putty|named/.test(name) && { lower: text.toLowerCase() },
        ...!/base64|slcan|pcan-trc|candump/.test(name) && { upper: text.toUpperCase() },
      },
    };
    for (const [way, file] of Object.entries(saved)) {
      const read = await readAll(bench.write("a.dat", file)).catch((thrown) =>
        assert.fail(`${name}, ${way}: ${thrown}`)
      );
      // In capitals, can0 is another name.
      if (way === "upper") read.channels = original.channels;
      assert.deepEqual(
        [content(read), read.holes.length],
        [content(original), original.holes.length],
        `${name}, ${way}`,
      );
    }
  }
});

Deno.test("a sample that is cut off gives only whole frames and a warning, or a clear refusal", async () => {
  await using bench = new Bench();
  for (const { name, path, bytes, text } of SAMPLES) {
    const whole = await readAll(path);
    const step = CUT_STEP || Math.ceil(bytes.length / CUTS_PER_SAMPLE) | 1;
    const cutAt = (end) =>
      readAll(bench.write("cut", bytes.subarray(0, end))).catch((thrown) => {
        assert.ok(
          thrown instanceof Failure && thrown.code !== "internal" && thrown.hint,
          `${name} at ${end}: ${thrown}`,
        );
      });
    let accepted = 0;
    for (let end = bytes.length - 1; end > 0; end -= step) {
      const read = await cutAt(end);
      if (!read) continue;
      accepted++;
      const { frames, times, warnings } = read;
      const where = `${name} at ${end}: ${warnings}`;
      const right = whole.frames.slice(0, frames.length);
      // A candump log states no lengths: a last frame is kept with a warning, or without if it has eight bytes.
      if (read.format === "candump" && frames.at(-1) !== right.at(-1)) {
        assert.ok(/may lack bytes/.test(warnings.join()) || read.raw.at(-1).len === 8, where);
        frames[frames.length - 1] = right.at(-1);
      }
      assert.deepEqual(frames, right, where);
      // Gaps that have only risen so far look like a clock.
      const mayBeGaps = /delta/.test(name) && frames.length < 4;
      if (read.hasTimes && !mayBeGaps) assert.deepEqual(times, whole.times.slice(0, times.length), where);
      if (frames.length === whole.frames.length || /cut off/.test(warnings.join())) continue;
      // Nothing shows a cut between two records of a capture. One byte more then shows it.
      if (/^pcap/.test(read.format)) {
        assert.match((await cutAt(end + 1)).warnings.join(), /cut off/, where);
        continue;
      }
      // Nothing shows a cut between two lines, or in a line that is no frame.
      assert.ok(text, where);
      const lineEnd = bytes.findIndex((byte, at) => at >= end && (byte === 10 || byte === 13));
      const isBetween = !new TextDecoder().decode(bytes.subarray(0, end)).split(/[\r\n]/).at(-1).trim();
      assert.ok(isBetween || (await cutAt(lineEnd + 1)).frames.length === frames.length, where);
    }
    assert.ok(accepted > 3 || name.endsWith(".mf4"), name);
  }
});

Deno.test("every sample gives the same frames when it arrives a few bytes at a time", async () => {
  for (const { name, path, bytes, text } of SAMPLES.filter(({ seeks }) => !seeks)) {
    const whole = await readAll(path);
    const stream = markedEncoding(bytes) ? new TextEncoder().encode(text) : bytes;
    for (const size of [1, 2, 7]) {
      const frames = [];
      const emit = (frame) => frame.flags & ERROR || frames.push(describe(frame));
      const output = {
        emit,
        hole() {},
        lost() {},
        warnings: new Warnings(),
        interfaces: new Map(),
        statedListening: {},
      };
      const { reader, unplaced } = await recognise(bytes, name, output, new ReadAs());
      if (unplaced) unplaced.reserved = await plainChannels([stream]);
      for (let at = 0; at < stream.length; at += size) {
        reader.feed(stream.subarray(at, at + size));
        while (reader.step());
      }
      reader.finish();
      assert.deepEqual([frames, output.warnings.count], [whole.frames, whole.warnings.length], `${name} by ${size}`);
    }
  }
});

Deno.test("a line that is damaged in the middle of a sample is reported, and leaves a hole", async () => {
  await using bench = new Bench();
  for (const { name, path, text } of SAMPLES.filter(({ text, expected }) => text && expected.length > 0)) {
    const whole = await readAll(path);
    const lines = text.split(/\r\n|\r|\n/);
    const noticed = new Set();
    for (const [index, line] of lines.entries()) {
      // The first digits of a line are its time, its ID or its bytes, and never free text.
      const damaged = line.replace(/\d/g, (digit, at) => at < 60 && at % 2 ? "?" : digit);
      if (damaged === line) continue;
      const read = await readAll(bench.write("a", lines.with(index, damaged).join("\n"))).catch((thrown) => {
        assert.ok(thrown instanceof Failure, name);
      });
      if (!read || read.frames.length === 0) continue;
      const missing = whole.frames.findIndex((frame, at) => frame !== read.frames[at]);
      if (missing < 0) continue;
      const where = `${name}, line ${index + 1}: ${read.warnings}`;
      assert.deepEqual(read.frames, whole.frames.toSpliced(missing, 1), where);
      assert.match(read.warnings.join("\n"), new RegExp(`^line ${index + 1}: `, "m"), where);
      if (missing > 0 && missing < read.frames.length) assert.equal(read.holes.length, whole.holes.length + 1, where);
      noticed.add(missing);
    }
    assert.ok(noticed.size >= Math.min(3, whole.frames.length), name);
  }
});

Deno.test("a lost line end, or a stretch of zeros, never hides or makes a frame without leaving a hole", async () => {
  await using bench = new Bench();
  const silent = new Set();
  for (const { name, path, text } of SAMPLES.filter(({ text, expected }) => text && expected.length > 0)) {
    const whole = await readAll(path);
    const plain = text.replace(/\r\n?/g, "\n");
    const ends = [...plain.matchAll(/\n/g)].map(({ index }) => index);
    const zeroed = (from, to) => plain.slice(0, from) + "\0".repeat(to - from) + plain.slice(to);
    for (const [index, end] of ends.slice(0, -2).entries()) {
      // Without its header's names, a table is read as an unknown tool's, and says so.
      if (plain[end + 1] === ";") continue;
      const damaged = {
        joined: plain.slice(0, end) + plain.slice(end + 1),
        "joined by a space": `${plain.slice(0, end)} ${plain.slice(end + 1)}`,
        "a line of zeros": zeroed(end + 1, ends[index + 1] + 1),
        "zeros across two lines": zeroed(end + 22, Math.max(end + 24, ends[index + 1] + 22)),
      };
      for (const [way, file] of Object.entries(damaged)) {
        const read = await readAll(bench.write("a", file)).catch((thrown) =>
          assert.ok(thrown instanceof Failure, name)
        );
        if (!read || read.frames.join() === whole.frames.join()) continue;
        // Frames that are missing at either end need no hole, since the recording is then shorter.
        const isShorter = `,${whole.frames},`.includes(`,${read.frames},`) || read.frames.length === 0;
        const isInvented = read.frames.some((frame) => !whole.frames.includes(frame));
        const isSaid = read.warnings.join() !== whole.warnings.join();
        if (isInvented || !isShorter && (!isSaid || read.holes.length === 0)) {
          silent.add(`${name}, ${way}, line ${index + 1}`);
        }
      }
    }
  }
  assert.deepEqual([...silent], []);
});
