import * as z from "zod/mini";
import { duration, outputPath, paging, required, signalNames, sizeOrTime, toggle, tracePath } from "../arguments.ts";
import { DAY_MS } from "../../common/units.ts";
import { dbcSources } from "../database_sources.ts";
import { maybeNumber, maybeText, maybeTexts, pageFields, traceFields, value } from "../shapes.ts";
import { conversationShape } from "../diagnostic_shapes.ts";
import { defineVerb } from "../verb.ts";
import { channel, filter, read_as, span } from "../reading_arguments.ts";
import { definitions } from "../expression_arguments.ts";
import { benchOfFile } from "../bench_arguments.ts";

export const trace_start = defineVerb({
  summary: "Record every raw frame from now on into a file.",
  details: "One trace runs at a time, until {{trace_stop}} or {{disconnect}}.",
  effect: "writes_file",
  family: "trace",
  toolSet: "core",
  runsIn: "daemon",
  isStep: true,
  starts: "trace",
  args: {
    path: required({
      ...outputPath("The file to record into: .asc, or a candump .log. With {{.rotate}}, a folder."),
      folderWith: "rotate",
    }),
    overwrite: toggle("Replace the file at {{.path}} if it exists."),
    history: duration(
      "Begin the file with this much of the past, of which 60s is kept; by default none.",
      0,
      3_600_000,
    ),
    duration: duration("End the trace after this long; by default never.", 1, 14 * DAY_MS),
    rotate: sizeOrTime("Begin a new file at this size or time, as in 100MB or 10m; by default never."),
    keep: sizeOrTime("Delete this trace's files beyond this size or age, as in 20GB or 8h; by default none."),
  },
  needs: { keep: ["rotate"] },
  positional: ["path"],
  output: () => z.object({ path: z.string(), history_ms: maybeNumber(), warnings: maybeTexts() }),
  examples: [{ does: "Start recording", args: { path: "run.asc" } }, {
    does: "Save a fault that has just happened",
    args: { path: "fault.asc", history: "30s" },
  }, {
    does: "Record overnight, in at most 20 GB",
    args: { path: "night", rotate: "100MB", keep: "20GB", duration: "14h" },
  }],
});

export const trace_stop = defineVerb({
  summary: "Finish the trace file.",
  details: "It is whole only if there is no error and nothing is missing.",
  effect: "sets_up",
  family: "trace",
  toolSet: "core",
  runsIn: "daemon",
  isStep: true,
  args: {},
  output: () => z.object(traceFields()),
  succeeded: ({ error, missing }) => !error && !missing,
  examples: [{ does: "Stop recording", args: {} }],
});

export const trace_decode = defineVerb({
  summary: "Summarise, decode or convert a recording. Needs no session.",
  details: "Reads most tools' logs. max_gap_ms shows a message that dropped out; " +
    "diagnostics, what a scan tool asked and what failed. The filter diag:* exports its messages.",
  effect: "writes_file",
  family: "trace",
  toolSet: "analysis",
  runsIn: "front_end",
  isStep: true,
  args: {
    path: required(tracePath("The recording to read: a file, folder, glob or zip.")),
    dbc: dbcSources("Databases to decode with, not the session's. The simulator's path is builtin:sim."),
    bench: benchOfFile,
    filter,
    channel,
    read_as,
    ...span,
    out: outputPath(
      "A file to export to: .asc, .log, .blf or .pcapng for raw frames, .csv or .parquet for a row per value, .jsonl for a " +
        "line per frame.",
    ),
    signals: signalNames("Make {{.out}} a table with a column for each of these, given as Message.Signal or a glob."),
    let: definitions(
      "Derived signals, as in Power=Battery.Voltage*Battery.Current, to summarise and to tabulate in {{.out}}.",
    ),
    every: duration(
      "Resample the table of {{.signals}}: a row at this interval, with the last values held.",
      0.1,
      86_400_000,
    ),
    reassemble: toggle("In a .jsonl export, add a line for each joined J1939, NMEA 2000 or ISO-TP message."),
    overwrite: toggle("Replace the {{.out}} file if it exists."),
    ...paging(),
  },
  positional: ["path"],
  needs: { signals: ["out"], every: ["signals", "let"], reassemble: ["out"] },
  output: () =>
    z.object({
      format: z.string(),
      files: maybeNumber(),
      frames: z.number(),
      error_frames: z.number(),
      broken_transfers: maybeNumber(),
      duration_s: z.number(),
      start_unix_ms: maybeNumber(),
      channels: z.array(z.number()),
      warnings: z.array(z.string()),
      derived: z.optional(
        z.record(
          z.string(),
          z.object({ count: z.number(), min: maybeNumber(), max: maybeNumber(), unknown: maybeNumber() }),
        ),
      ),
      diagnostics: z.optional(z.array(conversationShape())),
      diagnostics_omitted: maybeNumber(),
      out: maybeText(),
      rows: maybeNumber(),
      note: maybeText(),
      messages: z.array(z.object({
        name: maybeText(),
        arb_id: z.string(),
        count: z.number(),
        select: maybeText(),
        ext_address: maybeNumber(),
        reassembled: maybeNumber(),
        remote_frames: maybeNumber(),
        unjoined_packets: maybeNumber(),
        first_s: z.number(),
        last_s: z.number(),
        cycle_ms: maybeNumber(),
        max_gap_ms: maybeNumber(),
        max_gap_at_s: maybeNumber(),
        silent_at_end_ms: maybeNumber(),
        signals: z.optional(
          z.record(
            z.string(),
            z.object({
              min: value(),
              max: value(),
              unit: maybeText(),
              min_label: maybeText(),
              max_label: maybeText(),
              max_first_s: maybeNumber(),
              not_numbers: maybeNumber(),
            }),
          ),
        ),
        signals_omitted: maybeNumber(),
      })),
      ...pageFields(),
    }),
  examples: [
    { does: "Summarise a run on the simulated bench", args: { path: "run.asc", dbc: ["sim=builtin:sim"] } },
    {
      does: "Export signals for a spreadsheet",
      args: { path: "drive.blf", dbc: ["car=vehicle.dbc"], out: "drive.csv" },
    },
    {
      does: "A column for each signal, ten rows a second",
      args: {
        path: "run.asc",
        dbc: ["sim=builtin:sim"],
        signals: ["Speed", "BatteryStatus.*"],
        every: "100ms",
        out: "run.parquet",
      },
    },
  ],
});
