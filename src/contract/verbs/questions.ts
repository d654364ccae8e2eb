import * as z from "zod/mini";
import { DAY_MS } from "../../common/units.ts";
import { duration, integer, outputPath, paging, required, selector, signalNames, toggle } from "../arguments.ts";
import { figureFields, frameShape, maybeFlag, maybeNumber, maybeText, maybeTexts, pageFields } from "../shapes.ts";
import { defineVerb } from "../verb.ts";
import { condition, derivedSignals, expectationFields } from "../expression_arguments.ts";
import { fileArgs, include_tx, NEED_TRACE } from "../reading_arguments.ts";

const select = required(
  selector(
    "The message: alias.Message to decode it, a raw ID (0x123), pgn:65226, diag:0x7E8, obd:engine_speed or did:0xF190.",
  ),
);
const source = integer("J1939: only frames from this source address.", 0, 255);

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
