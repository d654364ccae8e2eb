import * as z from "zod/mini";
import { type Argument, duration, integer, required, text, toggle } from "../arguments.ts";
import { maybeFlag, maybeText, maybeTexts, value } from "../shapes.ts";
import { defineVerb } from "../verb.ts";
import { condition, expectationFields } from "../expression_arguments.ts";

const MAX_VALUE_LENGTH = 200_000;

/** Text is not turned into a number here: what it means depends on the object's type. */
const written: Argument<number | string> = {
  schema: () => z.union([z.number(), z.string().check(z.maxLength(MAX_VALUE_LENGTH))]),
  help: "The value to write to the object. Without it, the object is read.",
  expects: `a number, or text of up to ${MAX_VALUE_LENGTH} characters`,
  placeholder: "VALUE",
};

export const sdo_request = defineVerb({
  summary: "Read or write an object of a CANopen node.",
  details: "{{schema}} can search the objects of its EDS.",
  effect: "transmits",
  family: "canopen",
  toolSet: "canopen",
  runsIn: "daemon",
  isStep: true,
  args: {
    node: required(integer("The CANopen node ID, from 1 to 127.", 1, 127)),
    object: required(
      text(
        "The object: an index such as 0x6041, with a subindex as in 0x1018:1, or its name in the EDS.",
        "OBJECT",
        1100,
      ),
    ),
    value: written,
    type: text("The object's data type, where no EDS gives it: u8, i32, f32, string, hex and the like.", "TYPE", 20),
    allow_write: toggle("Allow writing {{.value}}, which changes the device."),
    timeout: duration("How long to wait for each answer of the node; by default 1s.", 1, 600_000),
    expect: condition(
      "A condition on the answer's value, bit fields or abort code, as in value > 0 or abort == 0x06020000.",
    ),
  },
  positional: ["node", "object"],
  output: () =>
    z.object({
      ...expectationFields(),
      object: z.string(),
      name: maybeText(),
      type: maybeText(),
      value: z.optional(value()),
      unit: maybeText(),
      payload_hex: z.string(),
      written: maybeFlag(),
      abort: z.optional(z.object({ code: z.string(), text: z.string() })),
      warnings: maybeTexts(),
    }),
  succeeded: ({ met, abort }) => met ?? !abort,
  examples: [
    { does: "A drive's status word", args: { node: 5, object: "Statusword" } },
    { does: "The vendor ID, with no EDS", args: { node: 5, object: "0x1018:1", type: "u32" } },
    { does: "A heartbeat every 200 ms", args: { node: 5, object: "0x1017", value: "200", allow_write: true } },
  ],
});
