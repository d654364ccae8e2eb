// The arguments that pick frames, and those that name a recording, for every verb that reads.
import * as z from "zod/mini";
import { READ_AS_WORDS } from "../trace/read_as.ts";
import { type Argument, boundedText, integer, selector, texts, toggle, tracePath } from "./arguments.ts";
import { dbcSources } from "./database_sources.ts";
import { benchOfFile } from "./bench_arguments.ts";
import { fileTime } from "./file_time.ts";

const MAX_FILTER_LENGTH = 8000;
const MAX_FILTER_ENTRIES = 256;

export const filter: Argument<string> = {
  ...selector("Only these IDs, ranges or globs, as in 0x1DB,0x700..0x7FF,Battery*,!0x7E8 (! excludes)."),
  schema: () =>
    z.pipe(
      z.transform((list) => Array.isArray(list) ? list.join(",") : list),
      boundedText(MAX_FILTER_LENGTH).check(z.refine((list) => list.split(",").length <= MAX_FILTER_ENTRIES)),
    ),
  offered: () => z.string(),
  expects:
    `up to ${MAX_FILTER_ENTRIES} selectors with commas between, such as 0x123,alias.Message, in up to ${MAX_FILTER_LENGTH} characters`,
};
export const include_tx: Argument<boolean> = toggle(
  "Also take frames sent by this session or the recorder.",
);

export const span = {
  from: fileTime("Where in the file to start: as in 90s, -10s from its end, or a date and time."),
  to: fileTime("Where in the file to end: as in 90s, -10s from its end, or a date and time."),
};
export const channel: Argument<number> = integer(
  "The file's bus (can0 is 1); by default all.",
  0,
  65_535,
);

export const read_as: Argument<string[]> = {
  ...texts(
    "How to read a log that doesn't say: hex or dec; s, ms, us or ns; swapped IDs.",
    "WORD",
    2,
  ),
  completes: READ_AS_WORDS,
};

/** What turns a question about the live history into one about a file. */
export const fileArgs = {
  trace: tracePath("A recording (file, folder, glob or zip) to ask in place of the live bus."),
  dbc: {
    ...dbcSources("The recording's databases, as alias=path; by default the session's."),
    offered: () => z.array(z.string()),
  },
  bench: benchOfFile,
  channel,
  read_as,
  ...span,
};
export const NEED_TRACE = {
  dbc: ["trace"],
  bench: ["trace"],
  channel: ["trace"],
  read_as: ["trace"],
  from: ["trace"],
  to: ["trace"],
};
