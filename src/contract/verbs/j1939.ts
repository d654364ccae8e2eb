import * as z from "zod/mini";
import { duration, integer, numberOrName, required, toggle } from "../arguments.ts";
import { frameShape, maybeFlag, maybeTexts } from "../shapes.ts";
import { defineVerb } from "../verb.ts";
import { condition, expectationFields } from "../expression_arguments.ts";

export const j1939_request = defineVerb({
  summary: "Ask J1939 nodes for a parameter group.",
  details: "For active faults, {{message_read}} DM1 is enough.",
  effect: "transmits",
  family: "j1939",
  toolSet: "j1939",
  runsIn: "daemon",
  isStep: true,
  args: {
    pgn: required(
      numberOrName(
        "The parameter group to ask for: its number, a message name, or DM1, DM2 (earlier faults), VIN and the " +
          "like.",
        "PGN",
      ),
    ),
    source: required(integer("Our own J1939 address, which no other node may be using; tools take 249.", 0, 254)),
    destination: integer("The address of the node to ask; by default all nodes.", 0, 255),
    timeout: duration("How long to wait for answers; by default 1250ms.", 1, 600_000),
    allow_write: toggle("Allow DM3 and DM11, which erase fault codes."),
    expect: condition(
      "A condition that every answer must meet, on the group's signals, " +
        "dtcs (how many), spn110 (how many of that SPN), byteN, source and positive.",
    ),
  },
  positional: ["pgn"],
  output: () =>
    z.object({
      ...expectationFields(),
      responses: z.array(frameShape()),
      acknowledgements: z.optional(z.array(z.object({ source: z.number(), positive: z.boolean(), text: z.string() }))),
      incomplete: maybeFlag(),
      warnings: maybeTexts(),
    }),
  succeeded: ({ met, acknowledgements = [] }) => met ?? acknowledgements.every(({ positive }) => positive),
  examples: [
    { does: "The engine's earlier faults", args: { pgn: "DM2", source: 249, destination: 0 } },
    { does: "Who is on the bus", args: { pgn: "ADDRESS_CLAIMED", source: 249 } },
  ],
});
