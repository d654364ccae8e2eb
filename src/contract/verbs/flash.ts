import * as z from "zod/mini";
import { ERROR_CODES } from "../../common/failure.ts";
import { integer, path, required, selector, toggle } from "../arguments.ts";
import { maybeFlag, maybeNumber, maybeText, maybeTexts } from "../shapes.ts";
import { defineVerb } from "../verb.ts";

export const MAX_ADDRESS = 0xffffffff;

/** How a flash has probably left the ECU. */
export const ECU_STATES = ["unchanged", "incomplete", "unchecked", "not_started", "flashed"] as const;

/** What the result and `status` both say of a flash. */
function outcomeFields() {
  return {
    flashed: z.boolean(),
    bytes: z.number(),
    bytes_written: z.number(),
    sha256: z.string(),
    duration_ms: z.number(),
    running: maybeFlag(),
    failed_step: maybeText(),
    error: z.optional(
      z.object({ code: z.enum(ERROR_CODES), message: z.string(), hint: maybeText(), reason: maybeText() }),
    ),
    ecu_state: z.optional(z.enum(ECU_STATES)),
    ecu_state_text: maybeText(),
    warnings: maybeTexts(),
  };
}

export function flashStatusShape() {
  return z.object({
    ...outcomeFields(),
    target: z.string(),
    path: z.string(),
    by: z.string(),
    step: maybeText(),
    remaining_ms: maybeNumber(),
  });
}

export const diag_flash = defineVerb({
  summary: "Flash a firmware image into an ECU over UDS.",
  details: "One that fails or is cancelled can leave the ECU without software, so try {{.dry_run}} first.",
  notes:
    "The bench file has the recipe, and the whole image is checked before the first frame. {{message_stop}} of the target ends a flash.",
  effect: "transmits",
  family: "flash",
  toolSet: "flash",
  runsIn: "daemon",
  isStep: true,
  starts: "flash",
  args: {
    target: required(selector("An ECU of the bench file, or a request ID such as 0x7E0.")),
    path: required(path("The image: Intel HEX, S-record, ELF, or a binary with {{.address}}.")),
    address: integer("For a binary image: the address of its first byte.", 0, MAX_ADDRESS),
    allow_write: toggle("Allow erasing and writing the ECU."),
    dry_run: toggle("Show the segments and every step, without sending."),
    background: toggle("For a large image: return at once, and see the result in {{status}}."),
  },
  positional: ["target", "path"],
  output: () =>
    z.object({
      ...outcomeFields(),
      segments: z.array(z.object({ address: z.string(), size: z.number() })),
      steps: z.array(z.object({ phase: z.string(), text: z.string(), ok: maybeFlag(), elapsed_ms: maybeNumber() })),
      steps_omitted: maybeNumber(),
      keep_alive: maybeText(),
      dry_run: maybeFlag(),
    }),
  succeeded: ({ flashed, dry_run, running }) => flashed || dry_run === true || running === true,
  examples: [
    { does: "See what would be sent", args: { target: "0x7E0", path: "app.hex", dry_run: true } },
    { does: "Flash an ECU of the bench file", args: { target: "inverter", path: "app.elf", allow_write: true } },
    { does: "Flash a binary", args: { target: "0x7E0", path: "app.bin", address: "0x8000", allow_write: true } },
  ],
});
