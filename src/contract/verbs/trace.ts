import * as z from "zod/mini";
import { duration, outputPath, paging, path, required, signalNames, toggle } from "../arguments.ts";
import { dbcSources } from "../database_sources.ts";
import { maybeNumber, maybeText, maybeTexts, pageFields, traceFields, value } from "../shapes.ts";
import { defineVerb } from "../verb.ts";
import { channel, filter, read_as, span } from "./observe.ts";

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
    path: required(outputPath("An .asc file, or a candump .log.")),
    overwrite: toggle("Replace the file if it exists."),
    history: duration("Begin with this much of the past; 60s is kept.", 0, 3_600_000),
  },
  positional: ["path"],
  output: () => z.object({ path: z.string(), history_ms: maybeNumber(), warnings: maybeTexts() }),
  examples: [{ does: "Start recording", args: { path: "run.asc" } }, {
    does: "Save a fault that has just happened",
    args: { path: "fault.asc", history: "30s" },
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
  summary: "Summarise, decode or convert a recorded trace. Needs no session.",
  details:
    "Reads ASC, candump, TRC, BLF, MF4, pcap, and most tools' text and CSV logs. max_gap_ms shows a message that dropped out.",
  effect: "writes_file",
  family: "trace",
  toolSet: "analysis",
  runsIn: "front_end",
  isStep: true,
  args: {
    path: required(path("The trace.")),
    dbc: dbcSources("The session's are not used. The sim's path is builtin:sim."),
    filter,
    channel,
    read_as,
    ...span,
    out: outputPath(
      "Write .asc, .log, .csv, .parquet or .jsonl. {{more}} The first two are raw, the next two have a row per value, and the last a line per frame.",
    ),
    signals: signalNames("Make it a table of these columns. {{more}} Each is Message.Signal, or a glob."),
    every: duration("Resample it. {{more}} A row at this period, with the last values held.", 0.1, 86_400_000),
    reassemble: toggle("Add J1939's long messages to .jsonl. {{more}} NMEA 2000's too: a line for each."),
    overwrite: toggle("Replace that file."),
    ...paging(),
  },
  positional: ["path"],
  needs: { signals: ["out"], every: ["signals"], reassemble: ["out"] },
  output: () =>
    z.object({
      format: z.string(),
      frames: z.number(),
      error_frames: z.number(),
      broken_transfers: maybeNumber(),
      duration_s: z.number(),
      start_unix_ms: maybeNumber(),
      channels: z.array(z.number()),
      warnings: z.array(z.string()),
      out: maybeText(),
      rows: maybeNumber(),
      note: maybeText(),
      messages: z.array(z.object({
        name: maybeText(),
        arb_id: z.string(),
        count: z.number(),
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
