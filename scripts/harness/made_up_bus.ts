// A made-up machine whose bus can be given faults, and recorders with the habits of real ones.
import { seeded } from "./random.ts";

export const MACHINE_DBC = `BO_ 256 Drive: 8 Inverter
 SG_ Torque : 0|16@1- (0.1,0) [-500|500] "Nm" X
 SG_ Speed : 16|16@1+ (1,0) [0|12000] "rpm" X
 SG_ Alive : 48|4@1+ (1,0) [0|15] "" X
 SG_ Sum : 56|8@1+ (1,0) [0|255] "" X

BO_ 272 Heat: 4 Inverter
 SG_ Temperature : 0|8@1+ (1,-40) [-40|150] "degC" X
 SG_ Ripple : 16|16@1+ (1,0) [0|0] "" X

BO_ 512 Pack: 4 Battery
 SG_ Voltage : 0|16@1+ (0.1,0) [0|500] "V" X
 SG_ State : 16|3@1+ (1,0) [0|0] "" X
 SG_ Fan : 24|1@1+ (1,0) [0|0] "" X

BO_ 528 Contactors: 1 Battery
 SG_ Closed : 0|1@1+ (1,0) [0|0] "" X

BO_ 544 Alarm: 1 Battery
 SG_ Code : 0|8@1+ (1,0) [0|0] "" X

BA_DEF_ BO_ "GenMsgCycleTime" INT 0 10000;
BA_ "GenMsgCycleTime" BO_ 256 10;
BA_ "GenMsgCycleTime" BO_ 272 20;
BA_ "GenMsgCycleTime" BO_ 512 50;
BA_ "GenMsgCycleTime" BO_ 528 100;
VAL_ 512 State 0 "IDLE" 1 "PRECHARGE" 2 "CHARGING" 3 "DONE" 4 "FAULT";
VAL_ 272 Temperature 255 "INVALID";
`;

const word = (value) => [value & 255, value >> 8 & 255];

/** Gives the last byte of a frame of Drive the sum of the others. */
export const summed = (data) => [...data.slice(0, 7), data.slice(0, 7).reduce((a, b) => a + b) & 255];

/** Frames as `{ms, id, data}`, in order. `states` gives the times at which the pack's state takes each value. */
export function machine(
  { seed = 1, ms: end = 20_000, states = [[2000, 1], [4000, 2], [16_000, 3]], closesAt = 3000 } = {},
) {
  const { below } = seeded(seed);
  const wave = (ms, periodMs, size) => Math.round(size * Math.sin(seed + ms / periodMs));
  const messages = [
    [
      0x100,
      10,
      (ms, n) => summed([...word(wave(ms, 900, 800) + below(9)), ...word(4000 + wave(ms, 2000, 900)), 0, 0, n & 15]),
    ],
    [0x110, 20, (ms) => [100 + wave(ms, 3000, 12), 0, ...word(2000 + below(200))]],
    [0x200, 50, (ms) => [...word(3900 + wave(ms, 5000, 60)), states.findLast(([from]) => ms >= from)?.[1] ?? 0, 0]],
    [0x210, 100, (ms) => [Number(ms >= closesAt)]],
    [0x300, 20, (ms) => [1, 2, 60 + wave(ms, 1500, 20)]],
    [0x310, 100, () => [7, 7]],
    [0x320, 1000, (_, n) => [n & 255]],
  ];
  const frames = messages.flatMap(([id, periodMs, dataAt]) => {
    const phase = id === 0x100 ? 0 : below(periodMs);
    return Array.from({ length: Math.ceil((end - phase) / periodMs) }, (_, n) => {
      const ms = phase + n * periodMs + below(400) / 1000;
      return { ms, id, data: dataAt(ms, n) };
    });
  });
  // A switch, which is sent three times whenever it is pressed.
  for (let ms = 500 + below(2000); ms < end - 100; ms += 300 + below(4000)) {
    frames.push(...[0, 20, 40].map((after) => ({ ms: ms + after, id: 0x400, data: [1] })));
  }
  return frames.sort((a, b) => a.ms - b.ms);
}

/** Replaces each frame of these IDs in the span by what `change` returns: a frame, or a list of any number. */
export function changed(frames, ids, [from, to], change) {
  let index = 0;
  const isHit = ({ id, ms }) => [ids].flat().includes(id) && ms >= from && ms < to;
  return frames.flatMap((frame) => isHit(frame) ? change(frame, index++) : frame).sort((a, b) => a.ms - b.ms);
}

const withByte = (byte, value) => (frame) => ({ ...frame, data: frame.data.with(byte, value(frame.data[byte])) });
const resummed = (change) => (frame) => ({ ...frame, data: summed(change(frame).data) });
const gone = () => [];

/** Each is the kind that it must be found as, its IDs, how long it lasts, and what it does to a frame. */
export const FAULTS = {
  "a pause": ["dropout", [0x110], 400, gone],
  "a pause of a message with a counter": ["dropout", [0x100], 250, gone],
  "a node's reset": ["silence", [0x100, 0x110, 0x310], 900, gone],
  "a sender that dies": ["stopped", [0x300], Infinity, gone],
  "a third of the rate": ["rate", [0x300], 3000, (frame, n) => n % 3 ? [] : frame],
  "a babbling sender": [
    "rate",
    [0x310],
    2000,
    (frame) => [0, 20, 40, 60, 80].map((ms) => ({ ...frame, ms: frame.ms + ms })),
  ],
  "a second sender": ["extra_sender", [0x310], 4000, (frame) => [frame, { ...frame, ms: frame.ms + 22, data: [0, 0] }]],
  "a long frame": ["length", [0x300], 20, (frame) => ({ ...frame, data: [...frame.data, 0] })],
  "a stuck counter in a living payload": ["counter", [0x100], 200, resummed(withByte(6, () => 3))],
  "a bit that flips under the checksum": ["checksum", [0x100], 10, withByte(3, (value) => value ^ 64)],
  "a task that hangs": ["frozen", [0x110], 1500, (frame) => ({ ...frame, data: [100, 0, 0x34, 8] })],
  "a sensor that sticks": [
    "frozen",
    [0x100],
    2000,
    resummed((frame) => withByte(1, () => 1)(withByte(0, () => 77)(frame))),
  ],
  "a glitch of two frames": ["spike", [0x300], 40, withByte(2, (value) => value + 70)],
};

/** How recorders stamp a frame that came at `ms`. */
export const RECORDERS = {
  "exact times": (ms) => ms,
  "whole milliseconds": Math.floor,
  "the ticks of Windows": (ms) => Math.ceil(ms / 15.625) * 15.625,
  "batches of 50 ms": (ms) => Math.ceil(ms / 50) * 50,
  "uneven batches": (ms) => Math.ceil(ms / 40) * 40 + Math.imul(Math.ceil(ms / 40), 0x9e3779b1) % 12 + 12,
};

export function candumpOf(frames, stamp = (ms) => ms) {
  return frames.map(({ ms, id, data }) => {
    const digits = id.toString(16).padStart(id > 0x7ff ? 8 : 3, "0");
    return `(${(stamp(ms) / 1000).toFixed(6)}) can0 ${digits}#${Uint8Array.from(data).toHex()}\n`;
  }).join("");
}

/** Whether a finding tells of a fault of `FAULTS` that began at `fromMs`. */
export function tellsOf({ kind, severity, arb_ids, from_s }, [wanted, ids], fromMs) {
  // From coarse times, frames between a message's own cannot be told from a higher rate.
  const kinds = ["rate", "extra_sender"].includes(wanted) ? ["rate", "extra_sender"] : [wanted];
  return severity === "fault" && kinds.includes(kind) && arb_ids.map(Number).join() === ids.join() &&
    Math.abs(1000 * from_s - fromMs) < 400;
}
