import * as z from "zod/mini";
import { CHECKSUM_TYPES } from "../../can/protection.ts";
import { choice, duration, integer, integers, payload, required, selector, text, toggle } from "../arguments.ts";
import { frameShape, maybeFlag, maybeNumber, maybeTexts, proofShape } from "../shapes.ts";
import { defineVerb } from "../verb.ts";

const DAY_MS = 86_400_000;

export const message_send = defineVerb({
  summary: "Send a frame, once or periodically. It can move a real machine.",
  details:
    "Every signal needs a value (of a multiplexed message, those of one branch); nothing is filled in or padded. " +
    "A schedule runs until {{message_stop}}, also after this client has gone. Sending again with {{.periodicity}} changes " +
    "it without a gap. {{more}} The result shows what was really sent.",
  effect: "transmits",
  family: "send",
  toolSet: "core",
  runsIn: "daemon",
  isStep: true,
  args: {
    target: required(selector("An ID (0x123) for raw bytes, or alias.Message for signals.")),
    data: required(payload(
      'For a name, signal values (numbers or labels) as an object or Name=value pairs. For an ID, hex bytes; "" for none; ' +
        "R for a remote frame. A list is sent in turn. {{more}} R4 asks for four bytes. In text, a lone / parts the pages.",
    )),
    periodicity: duration("Repeat at this interval, from 1ms.", 1, DAY_MS),
    duration: duration("End the schedule after this long.", 1, 30 * DAY_MS),
    ramp: duration("Move the running schedule's signals to these values over this long.", 1, DAY_MS),
    source: integer("J1939: our address.", 0, 254),
    destination: integer("J1939: the receiver's.", 0, 255),
    fd: toggle("CAN FD. {{more}} More than 8 bytes imply it."),
    brs: toggle("FD, with the faster data phase."),
    dry_run: toggle("Show the frame, but send nothing."),
    ignore_range: toggle("Allow values outside the DBC's limits. {{more}} It is for injecting faults."),
    counter: text("A rolling counter to fill in: a signal, or START_BIT:LENGTH.", "SIGNAL"),
    counter_max: integer("Where it wraps.", 1, 2 ** 32 - 1),
    checksum: text("Likewise. Leave both out of {{.data}}.", "SIGNAL"),
    checksum_type: choice("Over the other bytes.", CHECKSUM_TYPES),
    data_id: integers("Of the e2e types. {{more}} For e2e_p02, one or a list of 16.", 0xffff, 16),
    crc_poly: integer("Of crc8.", 1, 0xff),
    crc_init: integer("Default 0.", 0, 0xff),
    crc_xor: integer("Default 0.", 0, 0xff),
  },
  positional: ["target", "data"],
  needs: { ramp: ["periodicity"], counter_max: ["counter"], crc_init: ["crc_poly"], crc_xor: ["crc_poly"] },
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
  ],
});

export const message_stop = defineVerb({
  summary: "Stop one periodic send, or all of them.",
  details:
    "No frame of it follows the reply, unless that warns. It only falls silent: it sends no safe value. seq is its last frame.",
  effect: "stops",
  family: "send",
  toolSet: "core",
  runsIn: "daemon",
  isStep: true,
  args: {
    target: selector("The schedule's ID (0x123) or alias.Message."),
    all: toggle("Emergency stop: every schedule, playback and sequence, and anything waiting."),
    everywhere: toggle("With {{.all}}: in every session."),
  },
  positional: ["target"],
  oneOf: ["target", "all"],
  needs: { everywhere: ["all"] },
  output: () =>
    z.object({
      stopped: z.array(z.string()),
      seq: maybeNumber(),
      unix_ms: maybeNumber(),
      ended: z.optional(z.array(z.enum(["playback", "sequence"]))),
      sessions: z.optional(z.array(z.object({ session: z.string(), stopped: z.array(z.string()) }))),
      warnings: maybeTexts(),
    }),
  examples: [
    { does: "Stop one schedule", args: { target: "sim.InverterCommand" } },
    { does: "Stop everything", args: { all: true } },
  ],
});
