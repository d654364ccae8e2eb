import * as z from "zod/mini";
import { ERROR_CODES } from "../../common/failure.ts";
import { assignments, factor, integer, outputPath, path, text, toggle, tracePath } from "../arguments.ts";
import { figureFields, frameShape, maybeFlag, maybeNumber, maybeText, maybeTexts } from "../shapes.ts";
import { defineVerb } from "../verb.ts";
import { channel, filter, read_as, span } from "../reading_arguments.ts";
import { measuredShape } from "../expression_arguments.ts";

export const MAX_SCRIPT_LENGTH = 400_000;

export const EXAMPLE_SCRIPT = `test spins up
message send InverterCommand Enable=ON TargetSpeed=0 --periodicity 20ms
message send InverterCommand Enable=ON TargetSpeed=3000 --periodicity 20ms --ramp 1s
message wait InverterStatus --where 'Speed >= 2990' --within 4s --hold 300ms
test trips without its command
message stop InverterCommand
message wait InverterStatus --where 'Fault == COMMAND_TIMEOUT' --within 600ms
finally
message send InverterCommand Enable=OFF TargetSpeed=0
`;

export function sequenceShape() {
  const figures = z.object(figureFields());
  const step = z.object({
    line: z.number(),
    file: maybeText(),
    text: z.string(),
    test: maybeText(),
    ok: z.boolean(),
    inconclusive: maybeFlag(),
    at_ms: z.number(),
    elapsed_ms: maybeNumber(),
    frames_tested: maybeNumber(),
    frame: z.optional(frameShape()),
    response_hex: maybeText(),
    measured: measuredShape(),
    signals: z.optional(z.record(z.string(), figures)),
    error: z.optional(
      z.object({ code: z.enum(ERROR_CODES), message: z.string(), hint: maybeText(), reason: maybeText() }),
    ),
    warnings: maybeTexts(),
  });
  const outcome = z.enum(["passed", "failed", "skipped"]);
  const block = z.object({
    line: z.number(),
    file: maybeText(),
    text: z.string(),
    times: z.number(),
    missed: z.number(),
  });
  return z.object({
    name: maybeText(),
    passed: maybeFlag(),
    running: maybeFlag(),
    dry_run: maybeFlag(),
    line: maybeNumber(),
    file: maybeText(),
    steps_done: z.number(),
    steps_total: z.number(),
    steps_failed: maybeNumber(),
    frames_sent: maybeNumber(),
    steps: z.array(step),
    steps_omitted: maybeNumber(),
    tests: z.optional(z.array(z.object({ name: z.string(), file: maybeText(), outcome, duration_ms: z.number() }))),
    totals: z.optional(totalsShape()),
    on_blocks: z.optional(z.array(block)),
    out: maybeText(),
    duration_ms: maybeNumber(),
    report: maybeText(),
    report_error: maybeText(),
    warnings: maybeTexts(),
  });
}

function totalsShape() {
  return z.object({ passed: z.number(), failed: z.number(), skipped: z.number() });
}

export function briefSequenceShape() {
  return z.object({
    name: maybeText(),
    script: z.string(),
    running: maybeFlag(),
    line: maybeNumber(),
    passed: maybeFlag(),
    steps_done: z.number(),
    steps_total: z.number(),
    duration_ms: maybeNumber(),
    totals: z.optional(totalsShape()),
    failure: maybeText(),
  });
}

export function playbackShape() {
  return z.object({
    path: z.string(),
    by: z.string(),
    sent: z.number(),
    late: z.number(),
    done: z.boolean(),
    failed: maybeNumber(),
    unsent: maybeNumber(),
    paused_ms: maybeNumber(),
    error: maybeText(),
  });
}

export const sequence_run = defineVerb({
  summary: "Run a timed test in the daemon. The way to test an ECU.",
  details: "A script is CLI commands, one a line, and: test NAME; sleep DURATION; repeat N … end; for X in A B … end " +
    "($X is each value); include PATH; setup (steps before every test); finally; and on MESSAGE [--where CONDITION] " +
    "[--silent DURATION] … end, which runs its steps beside the script for each frame, or each time that becomes true. " +
    "A send may have 'Signal=(EXPRESSION)'. " +
    "All is checked before the first frame. A wait counts from the send or stop before it. A failure ends the run; " +
    "finally still runs, but not after an emergency stop. Its schedules end with it.",
  effect: "transmits",
  family: "sequence",
  toolSet: "test",
  runsIn: "daemon",
  starts: "sequence",
  args: {
    path: path("The script file to run, or a folder, of which every .seq file is run."),
    script: text("The script's text, in place of a file.", "TEXT", MAX_SCRIPT_LENGTH),
    set: assignments("Values for the script, each as NAME=value; the script uses one as $NAME."),
    test: text("Run only the tests whose names match this glob, as in *timeout*.", "GLOB"),
    keep_going: toggle("After a failed test, run finally and go on with the next test."),
    name: text("A name for the run. Named runs go on side by side, and may share no ID.", "NAME", 40),
    bench: path(
      "A bench file. With no session, connect by it, and disconnect after the run; a dry run opens no adapter.",
    ),
    dry_run: toggle("Only check the script, and send nothing."),
    background: toggle("Return at once; {{status}} then has the progress and the result."),
    report: outputPath("A file to write the result to: JUnit if it ends in .xml, a page with charts if in .html."),
    out: outputPath("A .seq file to save {{.script}} to, once it has passed its check."),
    overwrite: toggle("Replace the {{.report}} and {{.out}} files if they exist."),
    stop: toggle("Cancel the running sequence, or the one with that {{.name}}. Its finally steps still run."),
  },
  positional: ["path"],
  oneOf: ["path", "script", "stop"],
  needs: { out: ["script"] },
  output: sequenceShape,
  succeeded: ({ passed, report_error }) => passed !== false && !report_error,
  examples: [
    {
      does: "Run a test, with a report for CI",
      args: { path: "inverter.seq", set: ["RPM=3000"], report: "junit.xml" },
    },
    {
      does: "Run every test of a folder",
      args: { path: "tests", bench: "agent-can.toml", keep_going: true, report: "report.html" },
    },
    { does: "Keep a stand-in for an ECU running", args: { path: "dash.seq", name: "dash", background: true } },
  ],
});

export const trace_play = defineVerb({
  summary: "Send a recording's frames onto the bus, in their time.",
  details: "It returns at once; {{status}} has its progress.",
  effect: "transmits",
  family: "trace",
  toolSet: "test",
  runsIn: "daemon",
  isStep: true,
  starts: "playback",
  args: {
    path: tracePath("The recording to play: a file, folder, glob or zip."),
    filter,
    channel,
    read_as,
    ...span,
    speed: factor("How many times faster than recorded to play; by default 1.", 0.001, 1000),
    repeat: integer("How many times to play it; by default 1, and 0 is endless.", 0, 1e9),
    dry_run: toggle("Only check the recording and list its IDs, and send nothing."),
    stop: toggle("End the running playback."),
  },
  positional: ["path"],
  oneOf: ["path", "stop"],
  output: () =>
    z.object({
      frames: z.number(),
      duration_s: z.number(),
      arb_ids: z.array(z.string()),
      arb_ids_omitted: maybeNumber(),
      dry_run: maybeFlag(),
      idle: maybeFlag(),
      playback: z.optional(playbackShape()),
      warnings: maybeTexts(),
    }),
  examples: [
    { does: "See what would be sent", args: { path: "drive.asc", dry_run: true } },
    { does: "Loop one ECU's messages", args: { path: "drive.asc", filter: "Battery*", repeat: 0 } },
    { does: "End it", args: { stop: true } },
  ],
});
