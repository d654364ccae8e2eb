import * as z from "zod/mini";
import { duration, integer, required, selector, text, toggle } from "../arguments.ts";
import { maybeFlag, maybeNumber, maybeText, maybeTexts, signalFields } from "../shapes.ts";
import { DAY_MS } from "../../common/units.ts";
import { decodedShape } from "../diagnostic_shapes.ts";
import { defineVerb } from "../verb.ts";
import { condition, expectationFields } from "../expression_arguments.ts";

const TEN_MINUTES_MS = 600_000;

export const diag_request = defineVerb({
  summary: "Make a UDS or OBD-II request over ISO-TP, and decode the response.",
  details: "Only services that read go out without {{.allow_write}}.",
  notes: "A poll returns its first answer and goes on by itself. {{status}} lists it, and {{message_stop}} of its " +
    "target ends it. To keep a session alive, poll tester-present, 3E80.",
  effect: "transmits",
  family: "diag",
  toolSet: "diag",
  runsIn: "daemon",
  isStep: true,
  args: {
    target: required(
      selector(
        "A request ID (0x7E0, 0x18DA10F1; for all ECUs 0x7DF, 0x18DB33F1), a bench file's ECU, or an ODX's or CDD's alias.",
      ),
    ),
    data: required(
      text(
        "The request in hex, without ISO-TP framing; or a described service's name, then Name=value for each value.",
        "REQUEST",
        200_000,
      ),
    ),
    reply: selector("The ID that the ECU answers on; by default the conventional one for {{.target}}."),
    timeout: duration("How long to wait for the response to begin; by default 1s.", 1, TEN_MINUTES_MS),
    pending_timeout: duration(
      'How much longer to wait while the ECU says "response pending"; by default 30s.',
      0,
      TEN_MINUTES_MS,
    ),
    allow_write: toggle("Allow a service that may change the ECU, such as reset, clear, write or routine."),
    retry: duration(
      'For a read: how long to try again after silence or "busy"; by default it is tried once.',
      0,
      TEN_MINUTES_MS,
    ),
    periodicity: duration("Poll: repeat a read at this interval until {{message_stop}} of the target.", 1, DAY_MS),
    duration: duration("End the poll after this long; by default it runs until it is stopped.", 1, 30 * DAY_MS),
    unlock: integer(
      "A security level to enter first, such as 1, by the bench file's key_command. It needs {{.allow_write}}.",
      1,
      0x7d,
    ),
    padding: text('The hex byte that our frames are padded with, or "none"; by default CC.', "BYTE", 4),
    block_size: integer(
      "Frames that the ECU may send between our flow controls; by default 0: all.",
      0,
      255,
    ),
    st_min: duration("The least time that the ECU is to leave between frames; by default 0.", 0, 127),
    ext_address: integer("Extended addressing: the first byte of our frames.", 0, 255),
    reply_ext_address: integer(
      "Extended addressing: the first byte of the ECU's frames; by default {{.ext_address}}.",
      0,
      255,
    ),
    max_length: integer("The longest response to accept, in bytes; by default 11000.", 8, 1 << 20),
    fd: toggle("Send the request in CAN FD frames."),
    brs: toggle("Send the request in CAN FD frames with the faster data phase."),
    expect: condition(
      "A condition that every answer must meet, on positive, nrc, len, " +
        "byteN, bit fields, ascii, dtc_count, has_dtc(P0A3C), elapsed_ms and named values such as engine_speed.",
    ),
  },
  positional: ["target", "data"],
  needs: { duration: ["periodicity"] },
  output: () => {
    const response = z.object({
      arb_id: z.string(),
      payload_hex: z.string(),
      positive: z.boolean(),
      unrelated: maybeFlag(),
      service: maybeText(),
      nrc: maybeText(),
      nrc_code: maybeText(),
      ascii: maybeText(),
      decoded: z.optional(decodedShape()),
      name: maybeText(),
      ...signalFields(),
      elapsed_ms: z.number(),
    });
    return z.object({
      ...expectationFields(),
      responses: z.array(response),
      sent: z.optional(z.object({ payload_hex: z.string(), ...signalFields() })),
      suppressed: maybeFlag(),
      incomplete: maybeFlag(),
      attempts: maybeNumber(),
      periodicity: maybeNumber(),
      duration: maybeNumber(),
      replaced: maybeFlag(),
      warnings: maybeTexts(),
    });
  },
  succeeded: ({ met, responses }) => met ?? !responses.some(({ unrelated }) => unrelated),
  examples: [
    { does: "The VIN", args: { target: "0x7E0", data: "22F190" } },
    { does: "Fault codes with their status", args: { target: "0x7E0", data: "1902FF" } },
    { does: "Prove that there is no fault code", args: { target: "0x7E0", data: "1902FF", expect: "dtc_count == 0" } },
    { does: "OBD-II engine speed, from any ECU", args: { target: "0x7DF", data: "010C" } },
    { does: "OBD-II stored fault codes", args: { target: "0x7DF", data: "03" } },
    { does: "Poll the engine speed", args: { target: "0x7E0", data: "010C", periodicity: "100ms", duration: "10s" } },
    { does: "A service of the description loaded as door", args: { target: "door", data: "Voltage_Read" } },
    { does: "Clear the fault codes", args: { target: "0x7E0", data: "14FFFFFF", allow_write: true } },
  ],
});
