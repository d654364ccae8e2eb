import * as z from "zod/mini";
import { duration, text, toggle } from "../arguments.ts";
import { maybeFlag, maybeNumber, maybeText, maybeTexts } from "../shapes.ts";
import { defineVerb } from "../verb.ts";

export const diag_scan = defineVerb({
  summary: "Find the ECUs that answer diagnostics, with their identification and fault codes.",
  details: "Scan only a machine at rest. It skips IDs that are in use, ordinary messages or barred.",
  notes: "It listens first, probes one ID at a time with tester-present, and confirms each answer. " +
    "0x700..0x7FF takes about 20 s.",
  effect: "transmits",
  family: "diag",
  toolSet: "diag",
  runsIn: "daemon",
  starts: "scan",
  args: {
    range: text("The request IDs to try, as in 0x700..0x7FF; by default the standard OBD addresses.", "FROM..TO"),
    allow_write: toggle("Allow IDs beyond the standard OBD addresses, where a probe may act as a command."),
    timeout: duration("How long to wait after each probe; by default 60ms.", 1, 2000),
    listen: duration("How long to listen first for IDs in use; by default 2s.", 1, 600_000),
    dry_run: toggle("Only listen, and list the IDs that would be probed."),
  },
  positional: ["range"],
  output: () =>
    z.object({
      ecus: z.array(z.object({
        request_id: z.string(),
        reply_id: z.string(),
        identification: z.record(z.string(), z.string()),
        dtcs: z.optional(
          z.array(z.object({ code: z.string(), raw_hex: maybeText(), status: maybeText(), text: maybeText() })),
        ),
        dtc_count: maybeNumber(),
      })),
      skipped: z.array(z.object({ arb_id: z.string(), reason: z.enum(["in_use", "ordinary_message", "policy"]) })),
      skipped_omitted: maybeNumber(),
      probed: z.number(),
      incomplete: maybeFlag(),
      dry_run: maybeFlag(),
      arb_ids: maybeTexts(),
      warnings: maybeTexts(),
    }),
  examples: [
    { does: "The ECUs on the standard OBD addresses", args: {} },
    { does: "See what a wider scan would send on", args: { range: "0x700..0x7FF", dry_run: true } },
    { does: "Also find the maker's own ECUs", args: { range: "0x700..0x7FF", allow_write: true } },
    { does: "Every 29-bit address", args: { range: "0x18DA00F1..0x18DAFFF1", allow_write: true } },
  ],
});
