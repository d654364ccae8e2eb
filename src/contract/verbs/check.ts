import * as z from "zod/mini";
import { FINDING_KINDS } from "../../analysis/check/finding.ts";
import { DAY_MS } from "../../common/units.ts";
import { bitrate, duration, factor, outputPath, paging, text, toggle, tracePath } from "../arguments.ts";
import { maybeFlag, maybeNumber, maybeText, maybeTexts, pageFields } from "../shapes.ts";
import { defineVerb } from "../verb.ts";
import { fileArgs, filter, include_tx, NEED_TRACE } from "../reading_arguments.ts";

export const message_check = defineVerb({
  summary: "Find what is wrong, or what differs from a good run. It never sends.",
  details:
    "Start here when the fault is unknown. It checks timing, lengths, counters, checksums, values and fault codes, with or without a database. An inconclusive result is no pass.",
  notes: "Each finding is a fault or a note, the most telling first, and its text ends with a call that shows it. " +
    "A fault, or evidence that cannot show that there is none, makes the exit status 1. " +
    "With {{.sender}} and {{.report}} it is a conformance test of one ECU.",
  effect: "writes_file",
  family: "check",
  toolSet: "analysis",
  runsIn: "daemon",
  onFilesWith: ["trace"],
  isStep: true,
  args: {
    filter,
    sender: text("Only the messages that this node sends; each must be there.", "NODE"),
    window: duration("How far back from the end to look; by default the whole history or span.", 1, DAY_MS),
    tolerance: {
      ...factor("How far a cycle time may be off, in percent; by default 10.", 1, 100),
      placeholder: "PERCENT",
    },
    baseline: tracePath("A recording of a good run to compare with."),
    baseline_span: text(
      "The good part of the baseline, or without one of this source: 0s..20s in a file, -40s..-20s live.",
      "FROM..TO",
      100,
    ),
    include_tx,
    report: outputPath("A file for a case per message and property: JUnit .xml or .html."),
    overwrite: toggle("Replace the {{.report}} file if it exists."),
    ...paging(),
    ...fileArgs,
    bench: { ...fileArgs.bench, help: "A bench file whose databases, counters and checksums to use." },
    bitrate: bitrate("The recorded bus's bitrate, to work out its load; by default the bench file's.", 1e6),
  },
  positional: ["filter"],
  needs: { ...NEED_TRACE, bitrate: ["trace"] },
  output: () =>
    z.object({
      passed: z.boolean(),
      inconclusive: maybeFlag(),
      findings: z.array(z.object({
        kind: z.enum(FINDING_KINDS),
        severity: z.enum(["fault", "note"]),
        arb_ids: z.array(z.string()),
        arb_ids_omitted: maybeNumber(),
        name: maybeText(),
        signal: maybeText(),
        from_s: z.number(),
        to_s: z.number(),
        count: maybeNumber(),
        text: z.string(),
      })),
      ...pageFields(),
      faults: z.number(),
      checked: z.object({ messages: z.number(), frames: z.number(), counters: z.number(), checksums: z.number() }),
      bus: z.object({ load_percent: maybeNumber(), peak_load_percent: maybeNumber() }),
      duration_s: z.number(),
      start_unix_ms: maybeNumber(),
      report: maybeText(),
      warnings: maybeTexts(),
    }),
  succeeded: ({ passed }) => passed,
  examples: [
    { does: "What is wrong in a recording", args: { trace: "failed.log" } },
    { does: "What differs from a good run", args: { trace: "failed.log", baseline: "good.log", dbc: ["car=car.dbc"] } },
    { does: "Test one ECU on the live bus, for CI", args: { sender: "Inverter", window: "10s", report: "junit.xml" } },
  ],
});
