import * as z from "zod/mini";
import { path, required, toggle } from "../arguments.ts";
import { traceFields } from "../shapes.ts";
import { defineVerb } from "../verb.ts";

export const trace_start = defineVerb({
  summary: "Record every raw frame from now on into a file.",
  details: "One trace runs at a time, until {{trace_stop}} or {{disconnect}}.",
  effect: "writes_file",
  args: {
    path: required(path("A Vector ASC file; or candump format if it ends in .log.")),
    overwrite: toggle("Replace the file if it exists."),
  },
  positional: ["path"],
  output: () => z.object({ path: z.string() }),
  examples: [{ does: "Start recording", args: { path: "run.asc" } }],
});

export const trace_stop = defineVerb({
  summary: "Finish the trace file.",
  details: "If the disk failed, missing counts the frames that are not in it.",
  effect: "sets_up",
  args: {},
  output: () => z.object(traceFields()),
  examples: [{ does: "Stop recording", args: {} }],
});
