import * as z from "zod/mini";
import { CHECKSUM_TYPES, FAULT_KINDS } from "../../can/protection.ts";
import { choice, duration, integer, integers, payload, required, selector, text, toggle } from "../arguments.ts";
import { frameShape, maybeFlag, maybeNumber, maybeTexts, proofShape } from "../shapes.ts";
import { defineVerb } from "../verb.ts";
import { DAY_MS } from "../../common/units.ts";

/** The arguments of `message_send` that describe a counter and a checksum. */
export const PROTECTION_ARGUMENTS = [
  "counter",
  "counter_max",
  "checksum",
  "checksum_type",
  "data_id",
  "crc_poly",
  "crc_init",
  "crc_xor",
] as const;

export const message_send = defineVerb({
  summary: "Send a frame, once or periodically. It can move a real machine.",
  details: "Every signal needs a value (of a multiplexed message, those of one branch); nothing is filled in or " +
    "padded. A schedule runs until {{message_stop}}, also after this client has gone. Sending again with " +
    "{{.periodicity}} changes it without a gap.",
  notes: "The result shows what was really sent. On the command line a lone / parts the pages, and R4 is a remote " +
    "frame that asks for four bytes.",
  effect: "transmits",
  family: "send",
  toolSet: "core",
  runsIn: "daemon",
  isStep: true,
  args: {
    target: required(
      selector("The message to send: alias.Message for signal values, or an ID such as 0x123 for raw bytes."),
    ),
    data: payload(
      "For a name, every signal's value (a number or a label), as an object or as Name=value pairs. For an ID, " +
        'hex bytes, "" for none, or R for a remote frame. With {{.periodicity}}, a list of such pages is sent in ' +
        "turn.",
    ),
    periodicity: duration("Repeat the frame at this interval, from 1ms; by default it is sent once.", 1, DAY_MS),
    duration: duration(
      "End the periodic send after this long; by default it runs until it is stopped.",
      1,
      30 * DAY_MS,
    ),
    ramp: duration(
      "Move the running schedule's signals to the new values over this long. Needs {{.periodicity}}.",
      1,
      DAY_MS,
    ),
    source: integer("J1939 only: the source address to send from; by default the database's.", 0, 254),
    destination: integer("J1939 only: the receiver's address; by default the database's.", 0, 255),
    fd: toggle("Send a CAN FD frame. More than 8 bytes imply it."),
    brs: toggle("Send a CAN FD frame with the faster data phase (bit-rate switch)."),
    dry_run: toggle("Show the frame, but send nothing."),
    ignore_range: toggle("Allow values outside the database's limits, to inject a fault."),
    counter: text(
      "The rolling counter to fill in: a signal, or START_BIT:LENGTH on a raw ID. Leave it out " +
        "of {{.data}}.",
      "SIGNAL",
    ),
    counter_max: integer(
      "The value after which {{.counter}} wraps; by default its maximum in the database, or its width's.",
      1,
      2 ** 32 - 1,
    ),
    checksum: text(
      "The checksum to fill in: a signal, or START_BIT:LENGTH on a raw ID. Leave it out of " +
        "{{.data}}.",
      "SIGNAL",
    ),
    checksum_type: choice("The algorithm of {{.checksum}}, over the frame's other bytes.", CHECKSUM_TYPES),
    data_id: integers(
      "The data ID that the e2e checksum types need. For e2e_p02, one byte or a list of 16.",
      0xffff,
      16,
    ),
    crc_poly: integer("The polynomial of checksum type crc8, as in 0x1D.", 1, 0xff),
    crc_init: integer("The initial value of checksum type crc8; by default 0.", 0, 0xff),
    crc_xor: integer("The final XOR of checksum type crc8; by default 0.", 0, 0xff),
    fault: choice(
      "In place of {{.data}}: spoil frames of the running schedule with a wrong checksum, a repeated counter, or by " +
        "dropping them.",
      FAULT_KINDS,
    ),
    frames: integer("How many frames in a row {{.fault}} spoils; by default 1.", 1, 10_000),
  },
  positional: ["target", "data"],
  oneOf: ["data", "fault"],
  needs: {
    frames: ["fault"],
    ramp: ["periodicity"],
    counter_max: ["counter"],
    crc_init: ["crc_poly"],
    crc_xor: ["crc_poly"],
  },
  output: () =>
    z.object({
      frame: frameShape(),
      proof: z.optional(proofShape()),
      periodicity: maybeNumber(),
      duration: maybeNumber(),
      ramp: maybeNumber(),
      pages: maybeTexts(),
      replaced: maybeFlag(),
      starts_in_ms: maybeNumber(),
      fault: z.optional(z.enum(FAULT_KINDS)),
      frames: maybeNumber(),
      warnings: maybeTexts(),
    }),
  examples: [
    { does: "One raw frame", args: { target: "0x123", data: "DEADBEEF" } },
    {
      does: "Spin the simulated motor",
      args: { target: "sim.InverterCommand", data: { Enable: "ON", TargetSpeed: 3000 }, periodicity: "20ms" },
    },
    {
      does: "Then ramp it down",
      args: {
        target: "sim.InverterCommand",
        data: { Enable: "ON", TargetSpeed: 500 },
        periodicity: "20ms",
        ramp: "2s",
      },
    },
    {
      does: "A command with a counter and a CRC, for ten seconds",
      args: {
        target: "sim.ProtectedCommand",
        data: { Enable: "ON", TargetSpeed: 3000 },
        periodicity: "20ms",
        duration: "10s",
        counter: "Counter",
        checksum: "Crc",
        checksum_type: "crc8_j1850",
      },
    },
    {
      does: "Give three of its frames a wrong CRC",
      args: { target: "sim.ProtectedCommand", fault: "checksum", frames: 3 },
    },
  ],
});

export const message_stop = defineVerb({
  summary: "Stop one periodic send, or all of them.",
  details:
    "No frame follows the reply, unless the reply warns. The sender only falls silent, but {{.all}} first sends " +
    "the bench file's safe state. seq is the last sent frame's number.",
  effect: "stops",
  family: "send",
  toolSet: "core",
  runsIn: "daemon",
  isStep: true,
  args: {
    target: selector("The schedule or polls to stop: an ID such as 0x123, alias.Message, or an ECU's name."),
    all: toggle(
      "The emergency stop: end every schedule, poll, playback, flash, sequence and request, and anything waiting to be sent.",
    ),
    everywhere: toggle(
      "With {{.all}}: stop every session in this AGENT_CAN_HOME.",
    ),
  },
  positional: ["target"],
  oneOf: ["target", "all"],
  needs: { everywhere: ["all"] },
  output: () =>
    z.object({
      stopped: z.array(z.string()),
      safe_state: maybeTexts(),
      safe_state_unsent: maybeTexts(),
      seq: maybeNumber(),
      unix_ms: maybeNumber(),
      ended: z.optional(z.array(z.enum(["playback", "sequence", "on_block", "scan", "flash", "share"]))),
      sessions: z.optional(z.array(z.object({ session: z.string(), stopped: z.array(z.string()) }))),
      warnings: maybeTexts(),
    }),
  succeeded: ({ safe_state_unsent }) => !safe_state_unsent,
  examples: [
    { does: "Stop one schedule", args: { target: "sim.InverterCommand" } },
    { does: "Stop everything", args: { all: true } },
  ],
});
