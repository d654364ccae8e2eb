import * as z from "zod/mini";
import { integer, paging, text, toggle } from "../arguments.ts";
import { dbcSources } from "../database_sources.ts";
import { SCHEMA_OR_LIST } from "../guide.ts";
import { identityFields, maybeFlag, maybeNumber, maybeText, maybeTexts, pageFields, value } from "../shapes.ts";
import { defineVerb } from "../verb.ts";
import { benchOfFile } from "../bench_arguments.ts";
import { fileArgs, filter, include_tx, NEED_TRACE } from "../reading_arguments.ts";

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
