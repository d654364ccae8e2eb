// Seeded traces with every mishap that a reading must report, and questions about them, for the tests of long files.
import { until } from "../../../scripts/harness/bench.ts";
import { isDiagnostic, payloadLength } from "../../../src/can/frame.ts";
import { FileSource } from "../../../src/trace/file_source.ts";
import { stampOf } from "../../../src/trace/index/file_stamp.ts";

/** Blocks of some forty lines, so that a small file has many. */
export const SMALL_BLOCKS = { leastBytes: 0, blockBytes: 2048, leastSharedBytes: 0 };

const EXTENDED_KEY = 0x20000000;
const [COMMON, RARE] = [[0x100, 0x101, 0x102, 0x0cf00400], [0x200, 0x201, 0x18fef100, 0x09f80501]];
/** The last two are only ever joined from J1939 packets. */
const KEYS = [...COMMON, ...RARE, 0x7ff, 0x18feca00, 0x18fee300].map((id) => id > 0x7ff ? id | EXTENDED_KEY : id);

const spaced = (hex) => hex.replace(/../g, " $&");
const FORMS = {
  log: {
    header: "",
    frame: ({ seconds, channel, id, hex, isTx, isFd }, names) =>
      `(${(1.7e9 + seconds).toFixed(6)}) ${names[channel - 1]} ${id.toString(16).padStart(id > 0x7ff ? 8 : 3, "0")}#${
        isFd ? "#1" : ""
      }${hex}${isTx ? " T" : ""}`,
    others: (seconds) => [
      `(${(1.7e9 + seconds).toFixed(6)}) can0 20000080#0000000000000000`,
      `(${(1.7e9 + seconds).toFixed(6)}) can0 20000040#0000000000000000`,
      `(${(1.7e9 + seconds).toFixed(6)}) can0 100#R`,
      `(${(1.7e9 + seconds).toFixed(6)}) can0 100#000102030405060708090a0b`,
      `(${(1.7e9 + seconds).toFixed(6)}) can0 00123#80:00:00000000#00`,
      `(${(1.7e9 + seconds).toFixed(6)}) can7 101#00`,
      "DROPCOUNT: dropped 3 CAN frames on 'can0' socket (total drops 3)",
      "# a comment",
    ],
  },
  asc: {
    header: "date Mon Jan 1 00:00:00.000 2024\nbase hex  timestamps absolute\nBegin TriggerBlock\n",
    frame: ({ seconds, channel, id, hex, isTx, isFd }) =>
      `${seconds.toFixed(6).padStart(11)} ${channel}  ${id.toString(16)}${id > 0x7ff ? "x" : ""}  ${
        isTx ? "Tx" : "Rx"
      }   d ${isFd ? `2${spaced(hex.slice(0, 4))}` : hex.length / 2 + spaced(hex)}`,
    others: (seconds) => [
      ...Array(6).fill(`${seconds.toFixed(6)} 1  Statistic: D 0 R 0`),
      `${seconds.toFixed(6)} 1  ErrorFrame Flags = 0xe`,
      `${seconds.toFixed(6)} CAN 1 Status:chip status busoff`,
      `// hole from ${(seconds / 2).toFixed(6)} to ${(seconds / 2 + 0.1).toFixed(6)}: Frames were dropped.`,
      "date Mon Jan 1 00:00:30.000 2024",
      "End TriggerBlock",
      "base dec  timestamps absolute\n  1.000000 1  256  Rx   d 1 10\nbase hex  timestamps absolute",
    ],
  },
  trc: {
    header: ";$FILEVERSION=2.1\n;$STARTTIME=45000.5\n",
    frame: ({ seconds, channel, id, hex, isTx }) =>
      `1 ${(seconds * 1000).toFixed(3)} DT ${channel} ${id.toString(16).padStart(id > 0x7ff ? 8 : 4, "0")} ${
        isTx ? "Tx" : "Rx"
      } - ${Math.min(8, hex.length / 2)}${spaced(hex.slice(0, 16))}`,
    others: (seconds) => [`1 ${(seconds * 1000).toFixed(3)} ST 1 - Rx - 4 00 00 00 10`, "; a comment"],
  },
};

/** About 30 s of traffic. One line in `calm` is a mishap. */
export function messyTrace({ below, pick, bytes }, { ending = pick(["log", "log", "asc", "trc"]), lines = 3000 } = {}) {
  const form = FORMS[ending];
  const names = pick([["can0", "can1"], ["can0", "can1"], ["vcan0", "can0"]]);
  const [calm, channels, hasTransport] = [pick([150, 600, 5000]), pick([1, 1, 2]), below(3) === 0];
  const hasTester = below(2) === 0;
  const text = [];
  let seconds = 0;
  let packets = [];
  const frame = (fields) => text.push(form.frame({ seconds, channel: 1, ...fields }, names));
  while (text.length < lines) {
    seconds += below(20_000) / 1e6;
    const id = below(150) ? pick(COMMON) : pick(RARE);
    const isFd = id === 0x102 && below(4) === 0;
    const hex = bytes(isFd ? pick([4, 12, 64]) : id === 0x101 ? below(9) : 8).toHex();
    const usual = { id, hex, isFd, isTx: below(20) === 0, channel: id === 0x100 ? 1 : 1 + below(channels) };
    frame(usual);
    if (packets.length > 0 && below(10) === 0) frame(packets.shift());
    if (hasTransport && packets.length === 0 && below(200) === 0) {
      const announcement = { id: 0x1cecff00, hex: `200a0002ff${pick(["cafe00", "e3fe00"])}` };
      const data = ["01", "02"].map((number) => ({ id: 0x1cebff00, hex: number + bytes(7).toHex() }));
      packets = [announcement, ...data].filter(() => below(8) > 0);
    }
    if (hasTester && below(150) === 0) {
      frame({ id: 0x7e0, hex: "0322f19000000000" });
      const answer = pick([["0462f19001000000"], ["100a62f190010203", "2104050607000000"], ["100a62f190010203"]]);
      packets.push(...answer.map((hex) => ({ id: 0x7e8, hex })));
    }
    if (below(calm / 4) === 0) text.push(pick(form.others(seconds)));
    if (below(calm) > 0) continue;
    pick([
      () => seconds = Math.max(0, seconds + pick([-5, -0.1, -0.005, 2, 8])),
      () => frame({ ...usual, seconds: seconds + 500 }),
      () => text.push(text.pop().slice(0, 12 + below(12))),
      () => text.push("\0".repeat(below(3000))),
      () => text.push(`${text.pop()}\r`),
    ])();
  }
  // A last line without its end is judged by the lengths that its ID had.
  const end = pick(["\n", "\n", `\n${form.frame({ seconds, channel: 1, id: pick(RARE), hex: "0102" }, names)}`]);
  return { ending, text: form.header + text.join(pick(["\n", "\n", "\r\n"])) + end };
}

export function randomQuestion({ below, pick }) {
  const from = pick([undefined, below(35_000), below(35_000)]);
  return {
    keys: pick([undefined, [pick(KEYS)], [pick(KEYS)], [pick(KEYS), pick(KEYS)], []]),
    options: pick([{ mixesChannels: true }, { mixesChannels: true }, { channel: pick([1, 2]) }, {}]),
    landmark: pick([0, 0, 0, 1 + below(3200)]),
    enough: pick([Infinity, Infinity, 1 + below(30)]),
    scan: {
      from,
      to: pick([undefined, (from ?? 0) + below(3000), (from ?? 0) + below(3000)]),
      includeTx: below(2) === 0,
      withErrors: below(2) === 0,
      withEarlier: below(6) === 0,
      reassemble: below(2) === 0,
      ...below(4) === 0 && { reassemble: true, diagnostics: [{}], skipsSurvey: below(2) === 0 },
      needsEveryHole: below(2) === 0,
    },
  };
}

/** All that a verb can learn from a scan. `drain` runs after each block that is read. */
export async function answer(path, { keys, options, landmark, enough, scan }, longFiles, drain?) {
  const [frames, asked, told] = [[], new Set(), []];
  const isFast = (key) => key === (0x09f80501 | EXTENDED_KEY);
  const onHole = (hole) => told.push([frames.length, hole]);
  const source = new FileSource(path, { ...options, isFast, onHole, longFiles, drain });
  const origin = landmark ? source.locate(landmark) : undefined;
  const covers = (key) => (key < 0x800 && asked.add(key), isDiagnostic(key) || (keys?.includes(key) ?? true));
  try {
    await source.scan({ ...scan, after: landmark, covers }, (frame) => {
      const { seq, time, unixMs, channel, id, flags, data } = frame;
      const payload = data.subarray(0, payloadLength(frame)).toHex();
      const known = [source.holes.any(time - 500, time), source.clock.hiddenMs(0, seq)];
      return frames.push([seq, time, unixMs, channel, id, flags, payload, ...known].join()) >= enough;
    });
  } catch (thrown) {
    if (!thrown.code) throw thrown;
    return { frames, failure: thrown.message };
  }
  const { firstTime, lastTime, wholeUntil, hasEnded, channels, onlyOthers, skippedTx, broken, holes, file } = source;
  return {
    ...{ frames, told, origin, firstTime, lastTime, wholeUntil, hasEnded, channels, onlyOthers, skippedTx, broken },
    asked: [...asked],
    holes: holes.between(-Infinity, Infinity),
    steps: [file.clock.holes, source.clock.hiddenMs(0, Infinity)],
    file: [file.warnings.list(), file.startUnixMs, file.unreadErrorDetail, [...file.interfaces]],
  };
}

/** A file is indexed only once a further change would give it another time. */
export async function settled(path) {
  using file = await Deno.open(path);
  await until("the file's time settles", async () => (await stampOf(file, path)).settlesInMs === 0);
  return path;
}
