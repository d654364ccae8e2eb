import * as z from "zod/mini";
import { DAY_MS } from "../../common/units.ts";
import { READ_AS_WORDS } from "../../trace/read_as.ts";
import {
  type Argument,
  boundedText,
  duration,
  integer,
  outputPath,
  paging,
  required,
  selector,
  signalNames,
  text,
  texts,
  toggle,
  tracePath,
} from "../arguments.ts";
import { dbcSources } from "../database_sources.ts";
import { SCHEMA_OR_LIST } from "../guide.ts";
import {
  figureFields,
  frameShape,
  identityFields,
  maybeFlag,
  maybeNumber,
  maybeText,
  maybeTexts,
  pageFields,
  value,
} from "../shapes.ts";
import { defineVerb } from "../verb.ts";
import { condition, derivedSignals, expectationFields } from "../expression_arguments.ts";
import { benchOfFile } from "../bench_arguments.ts";
import { fileTime } from "../file_time.ts";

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
const select = required(
  selector(
    "The message: alias.Message to decode it, a raw ID (0x123), pgn:65226, diag:0x7E8, obd:engine_speed or did:0xF190.",
  ),
);
export const include_tx: Argument<boolean> = toggle(
  "Also take frames sent by this session or the recorder.",
);
const source = integer("J1939: only frames from this source address.", 0, 255);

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

export const schema = defineVerb({
  summary: "Show the messages and signals that the DBCs define.",
  details: `${SCHEMA_OR_LIST} It gives all that a send needs: ranges, units, labels and multiplexing.`,
  effect: "reads",
  family: "observe",
  toolSet: "core",
  runsIn: "daemon",
  onFilesWith: ["dbc", "bench"],
  args: {
    filter,
    signal: text("Only the signals whose names match this glob.", "GLOB"),
    search: text(
      "Words to find in the names, comments, units and labels of signals, CANopen objects, services and fault codes.",
      "WORDS",
    ),
    sender: text("Only the messages that this node sends.", "NODE"),
    dbc: {
      ...dbcSources("Show these databases, each as alias=path, with no session. Default: the session's."),
      offered: () => z.array(z.string()),
    },
    bench: benchOfFile,
    brief: toggle("List the messages without their signals."),
    compact: toggle("Describe each signal in one short line, as signals_text."),
    script: toggle("Return a sequence script that stands in for an ECU, by sending the selected cyclic messages."),
    ...paging(),
    signal_offset: integer(
      "Signals of a large message to skip: the last reply's next_signal_offset.",
      0,
      1e6,
    ),
  },
  positional: ["filter"],
  output: () => {
    const signal = z.object({
      name: z.string(),
      type: z.enum(["unsigned", "signed", "float32", "float64", "opaque", "bcd", "text", "bytes"]),
      start_bit: z.number(),
      bit_len: z.number(),
      byte_order: z.enum(["little_endian", "big_endian"]),
      factor: z.number(),
      offset: z.number(),
      min: maybeNumber(),
      max: maybeNumber(),
      unit: maybeText(),
      labels: z.optional(z.record(z.string(), z.string())),
      labels_omitted: maybeNumber(),
      initial: z.optional(value()),
      spn: maybeNumber(),
      comment: maybeText(),
      multiplexer: maybeFlag(),
      multiplexed_by: maybeText(),
      multiplexer_ranges: z.optional(z.array(z.array(z.number()))),
      pdu: maybeText(),
      pdu_id: maybeNumber(),
      min_bytes: maybeNumber(),
      max_bytes: maybeNumber(),
      undecoded: maybeText(),
    });
    const signalPage = {
      signals_text: maybeText(),
      signals: z.optional(z.array(signal)),
      next_signal_offset: maybeNumber(),
    };
    const message = z.object({
      name: z.string(),
      alias: z.string(),
      ...identityFields(),
      brs: maybeFlag(),
      pgn: maybeNumber(),
      cycle_ms: maybeNumber(),
      comment: maybeText(),
      senders: maybeTexts(),
      container: z.optional(z.enum(["short_header", "long_header"])),
      damaged: maybeText(),
      answer_hex: maybeText(),
      any_id: maybeFlag(),
      ...signalPage,
    });
    const service = z.object({
      name: z.string(),
      alias: z.string(),
      request_hex: z.string(),
      needs_allow_write: maybeFlag(),
      comment: maybeText(),
      response_text: maybeText(),
      ...signalPage,
    });
    const fault = z.object({ alias: z.string(), code: maybeText(), raw_hex: z.string(), text: z.string() });
    const object = z.object({
      alias: z.string(),
      node: z.number(),
      object: z.string(),
      name: z.string(),
      type: maybeText(),
      access: maybeText(),
      min: z.optional(value()),
      max: z.optional(value()),
      unit: maybeText(),
      initial: z.optional(value()),
      comment: maybeText(),
    });
    return z.object({
      messages: z.optional(z.array(message)),
      objects: z.optional(z.array(object)),
      services: z.optional(z.array(service)),
      faults: z.optional(z.array(fault)),
      note: maybeText(),
      script: maybeText(),
      ...pageFields(),
      warnings: maybeTexts(),
    });
  },
  examples: [
    { does: "Every message, without signals", args: { brief: true } },
    { does: "One message in full", args: { filter: "sim.InverterCommand" } },
    { does: "Find a signal by its name", args: { signal: "*speed*" } },
    { does: "Or by its meaning", args: { search: "battery current", compact: true } },
    { does: "Look into a file, with no session", args: { dbc: ["car=vehicle.dbc"], brief: true } },
  ],
});

export const message_list = defineVerb({
  summary: "List the traffic seen on the bus, with counts and cycle times.",
  details: `It gives no values; {{message_read}} does. ${SCHEMA_OR_LIST}`,
  effect: "reads",
  family: "observe",
  toolSet: "core",
  runsIn: "daemon",
  onFilesWith: ["trace"],
  args: {
    filter,
    allow_raw: toggle("Also list the IDs that no database names, which hidden_raw counts."),
    include_tx,
    ...paging(),
    ...fileArgs,
  },
  positional: ["filter"],
  needs: NEED_TRACE,
  output: () =>
    z.object({
      messages: z.array(z.object({
        name: maybeText(),
        ...identityFields(),
        pgn: maybeNumber(),
        parts: maybeNumber(),
        count: z.number(),
        remote_frames: maybeNumber(),
        unjoined_packets: maybeNumber(),
        select: maybeText(),
        ext_address: maybeNumber(),
        last_seen_unix_ms: z.number(),
        age_ms: z.number(),
        cycle_ms: maybeNumber(),
        max_gap_ms: maybeNumber(),
        has_rx: z.boolean(),
        has_tx: z.boolean(),
      })),
      addresses: z.optional(z.array(z.object({
        address: z.number(),
        name_hex: z.string(),
        manufacturer: z.number(),
        function: z.number(),
        identity: z.number(),
        age_ms: z.number(),
      }))),
      broken_transfers: maybeNumber(),
      hidden_raw: z.number(),
      hidden_tx: maybeNumber(),
      ...pageFields(),
      warnings: maybeTexts(),
    }),
  examples: [
    { does: "Everything on the bus", args: { allow_raw: true } },
    { does: "Some messages by name", args: { filter: "Battery*" } },
    { does: "The last minute of a recording", args: { trace: "drive.asc", from: "-1m" } },
  ],
});

export const message_read = defineVerb({
  summary: "Read the latest frames of one message, newest first.",
  details: "Check age_ms: the latest frame stays readable however old it is.",
  notes:
    "A J1939 name gives the latest frame of each sender. A range such as 0x000..0x7FF gives the latest raw frames " +
    "of all its IDs together.",
  effect: "reads",
  family: "observe",
  toolSet: "core",
  runsIn: "daemon",
  onFilesWith: ["trace"],
  isStep: true,
  args: {
    select,
    count: integer(
      "How many of the latest frames to return, up to 1000; by default 1. Live, they come from the last 60 s.",
      1,
      1000,
    ),
    signals: signalNames(
      "The values to show: names, globs, bit fields (bits7:16be) or Other.Signal; by default all.",
    ),
    let: derivedSignals,
    expect: condition(
      "A condition that the latest values, or all {{.count}} frames, must meet; gives met and measured.",
    ),
    source,
    include_tx,
    ...fileArgs,
  },
  positional: ["select"],
  needs: NEED_TRACE,
  output: () =>
    z.object({
      ...expectationFields(),
      frames: z.array(frameShape()),
      signals_absent: maybeTexts(),
      warnings: maybeTexts(),
    }),
  succeeded: ({ met }) => met ?? true,
  examples: [
    { does: "The latest values", args: { select: "sim.InverterStatus" } },
    { does: "Five raw frames", args: { select: "0x180", count: 5 } },
    {
      does: "The values at a moment of a recording",
      args: { select: "InverterStatus", signals: ["Speed", "BatteryStatus.Current"], trace: "run.asc", to: "2.5s" },
    },
  ],
});

export const message_wait = defineVerb({
  summary: "Wait until a message arrives or meets a condition.",
  details:
    "Tests every frame that arrives after the call, or after frame {{.after}}. Running out of time is a result: " +
    "matched is false, with the last frame seen. inconclusive means that the evidence has a hole: neither pass nor fail.",
  effect: "reads",
  family: "observe",
  toolSet: "core",
  runsIn: "daemon",
  onFilesWith: ["trace"],
  isStep: true,
  args: {
    select,
    where: condition(
      "The condition, as comparisons joined by and/or/not: Speed >= 3000 and Other.State == RUN; on raw frames, " +
        "byte0 == 0x62 or bits12:8 > 5. Both sides may use + - * / %, abs, min, max, prev and rate (per second). By " +
        "default any frame matches.",
    ),
    within: duration(
      "A deadline for the match, or for the start of a hold, counted from frame {{.after}} or else from the " + "call.",
      0,
      DAY_MS,
    ),
    timeout: duration(
      "How long the call may block; by default 5s, or what {{.within}} and {{.hold}} need. Many MCP clients " +
        "give up at 60s.",
      0,
      DAY_MS,
    ),
    after: integer(
      "Start after this seq, which a send returns, so as not to miss a quick reply; by default now.",
      0,
      Number.MAX_SAFE_INTEGER,
    ),
    hold: duration("How long the condition must stay true.", 0, DAY_MS),
    max_gap: duration(
      "The longest silence that does not break a {{.hold}}; by default 3 cycles, and at least 100ms.",
      0,
      DAY_MS,
    ),
    absent: toggle("Prove that no frame meets the condition, until {{.within}} or else until {{.timeout}}."),
    remote: toggle(
      "True: only remote frames count; false: only data frames. By default both do for a raw ID with no {{.hold}}.",
    ),
    all: toggle("Also return every span of time in which the condition held. Needs {{.trace}} or {{.after}}."),
    signals: signalNames(
      "The values to show of the frame: names, globs, bit fields or Other.Signal; by default all.",
    ),
    let: derivedSignals,
    source,
    include_tx,
    ...fileArgs,
  },
  positional: ["select"],
  needs: { ...NEED_TRACE, all: ["trace", "after"] },
  output: () =>
    z.object({
      matched: z.boolean(),
      inconclusive: maybeFlag(),
      waited_ms: z.number(),
      elapsed_ms: maybeNumber(),
      frames_tested: z.number(),
      frames_untestable: maybeNumber(),
      frames_true: maybeNumber(),
      hold_broken: z.optional(z.object({
        by: z.enum(["frame", "silence", "hole", "clock"]),
        held_ms: z.number(),
        seq: maybeNumber(),
        silence_ms: maybeNumber(),
        max_gap_ms: maybeNumber(),
        text: z.string(),
      })),
      frame: z.optional(frameShape()),
      last: z.optional(frameShape()),
      spans: z.optional(z.array(z.object({ from_s: z.number(), to_s: z.number() }))),
      spans_omitted: maybeNumber(),
      warnings: maybeTexts(),
    }),
  succeeded: ({ matched }) => matched,
  examples: [
    {
      does: "Prove that the motor gets there and stays",
      args: { select: "sim.InverterStatus", where: "Speed >= 2990 and State == RUN", hold: "500ms" },
    },
    {
      does: "Prove that it faults within 600 ms of frame 812, the seq that a stop gave",
      args: { select: "sim.InverterStatus", where: "State == FAULT", after: 812, within: "600ms" },
    },
    {
      does: "Prove that it does not fault",
      args: { select: "sim.InverterStatus", where: "State == FAULT", absent: true, timeout: "2s" },
    },
    {
      does: "In a recording: when it faulted, and the current just then",
      args: { select: "InverterStatus", where: "State == FAULT", signals: ["BatteryStatus.Current"], trace: "run.asc" },
    },
  ],
});

export const signal_history = defineVerb({
  summary: "Summarise and chart signals over the last minute, or in a recording.",
  details: "Series are [ms after start_unix_ms, value], thinned so that spikes survive.",
  notes: "For a raw ID it gives each byte, with the bits that changed.",
  effect: "writes_file",
  family: "observe",
  toolSet: "core",
  runsIn: "daemon",
  onFilesWith: ["trace"],
  isStep: true,
  args: {
    select,
    signals: signalNames(
      "The values to summarise: names, globs, bit fields (bits7:16be) or Other.Signal; by default all.",
    ),
    let: derivedSignals,
    where: condition("Take only the times at which this condition holds, as in State == RUN."),
    stats: toggle(
      "Add figures weighted by time: integral (unit × s), weighted_mean, std, histogram, time_in_ms, and for a step " +
        "rise_ms, overshoot_percent and settle_ms.",
    ),
    expect: condition(
      "A condition with each figure as a function, as in max(Speed) < 3100 and rise_ms(Speed) < 800; gives met and measured.",
    ),
    window: duration("How far back from the end to look; by default the whole history or span.", 1, DAY_MS),
    points: integer("The most points in each series; by default up to 100.", 2, 5000),
    source,
    include_tx,
    plot: outputPath("An .svg or .png file to draw the signals into."),
    overwrite: toggle("Replace the {{.plot}} file if it exists."),
    image: toggle("Over MCP, also return the chart as an image."),
    ...paging(),
    ...fileArgs,
  },
  positional: ["select"],
  needs: NEED_TRACE,
  output: () =>
    z.object({
      ...expectationFields(),
      signals: z.record(
        z.string(),
        z.object({
          ...figureFields(),
          changes: z.number(),
          not_numbers: maybeNumber(),
          labels: z.optional(z.record(z.string(), z.string())),
          transitions: z.optional(
            z.array(
              z.object({ ms: z.number(), label: z.string(), value: z.optional(z.union([z.number(), z.string()])) }),
            ),
          ),
          transitions_omitted: maybeNumber(),
          changed_bits: z.optional(z.array(z.number())),
          min_at_ms: maybeNumber(),
          max_at_ms: maybeNumber(),
          covered_ms: maybeNumber(),
          integral: maybeNumber(),
          weighted_mean: maybeNumber(),
          std: maybeNumber(),
          histogram: z.optional(z.array(z.object({ from: z.number(), to: z.number(), ms: z.number() }))),
          time_in_ms: z.optional(z.record(z.string(), z.number())),
          rise_ms: maybeNumber(),
          overshoot_percent: maybeNumber(),
          settle_ms: maybeNumber(),
          step_unknown: maybeText(),
          max_gap_ms: maybeNumber(),
          dropouts_at_ms: z.optional(z.array(z.number())),
          series: z.array(z.array(z.number())),
        }),
      ),
      start_unix_ms: z.number(),
      span_ms: z.number(),
      start_s: maybeNumber(),
      max_gap_ms: maybeNumber(),
      max_gap_at_s: maybeNumber(),
      where_ms: maybeNumber(),
      age_ms: z.number(),
      ...pageFields(),
      plot: maybeText(),
      image: maybeText(),
      warnings: maybeTexts(),
    }),
  succeeded: ({ met }) => met ?? true,
  examples: [
    { does: "The last ten seconds", args: { select: "sim.InverterStatus", window: "10s" } },
    {
      does: "The energy that the battery gave, in joules, as the integral of the power",
      args: { select: "sim.BatteryStatus", let: ["Power=Voltage*Current"], signals: ["Power"], stats: true },
    },
    {
      does: "Prove that the speed did not overshoot",
      args: { select: "sim.InverterStatus", window: "3s", expect: "max(Speed) < 3100" },
    },
    {
      does: "Plot a command against its response",
      args: { select: "sim.InverterStatus", signals: ["Speed", "InverterCommand.TargetSpeed"], plot: "ramp.svg" },
    },
  ],
});
