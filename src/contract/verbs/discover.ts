import * as z from "zod/mini";
import { CHECKSUM_TYPES } from "../../can/protection.ts";
import { type Argument, outputPath, paging, path, text, toggle } from "../arguments.ts";
import { maybeNumber, maybeText, maybeTexts, pageFields } from "../shapes.ts";
import { defineVerb } from "../verb.ts";
import { fileArgs, filter, NEED_TRACE } from "../reading_arguments.ts";

/** The file that `like` names, and the column after its `#`; nothing if it names a signal. */
export function referenceFile(like: string): { path: string; column?: string } | undefined {
  const [, path, column] = /^(.*?\.(?:csv|tsv|txt))(?:#(.+))?$/is.exec(like) ?? [];
  if (path) return { path, column };
  return /[\\/]/.test(like) ? { path: like } : undefined;
}

const like: Argument<string> = {
  ...path(
    "Rank the fields that follow a reference: a known Message.Signal, or a FILE.csv[#column] of time and " + "value.",
  ),
  placeholder: "SIGNAL|CSV",
  mapPaths(value, map): string {
    const file = referenceFile(value);
    return file ? map(file.path) + value.slice(file.path.length) : value;
  },
};

export const signal_discover = defineVerb({
  summary: "Infer the fields of IDs that no DBC describes. It never sends.",
  details: "Finds values, flags, counters, checksums and multiplexers. " +
    "bits pastes into signals or where; confidence is the chance that a field is exactly right.",
  effect: "writes_file",
  family: "discover",
  toolSet: "analysis",
  runsIn: "daemon",
  onFilesWith: ["trace"],
  args: {
    filter,
    during: text(
      "Rank the fields that changed only in this span: 12s..14s in a file, or -5s..-2s live.",
      "FROM..TO",
      100,
    ),
    like,
    out: outputPath("A .dbc file to write a draft database to."),
    overwrite: toggle("Replace the {{.out}} file if it exists."),
    ...paging(),
    ...fileArgs,
  },
  positional: ["filter"],
  needs: NEED_TRACE,
  output: () => {
    const field = {
      bits: z.string(),
      start_bit: z.number(),
      bit_len: z.number(),
      byte_order: z.enum(["little_endian", "big_endian"]),
      signed: z.boolean(),
      kind: z.enum(["value", "flag", "counter", "checksum", "multiplexer"]),
      confidence: z.number(),
      multiplexer_value: maybeNumber(),
      counter: maybeText(),
      counter_min: maybeNumber(),
      counter_max: maybeNumber(),
      counter_step: maybeNumber(),
      checksum: maybeText(),
      checksum_type: z.optional(z.enum(CHECKSUM_TYPES)),
      data_id: z.optional(z.array(z.number())),
      crc_poly: maybeNumber(),
      crc_init: maybeNumber(),
      crc_xor: maybeNumber(),
      caveat: maybeText(),
    };
    const message = z.object({
      arb_id: z.string(),
      len: z.number(),
      count: z.number(),
      cycle_ms: maybeNumber(),
      fields: z.array(z.object(field)),
      fields_omitted: maybeNumber(),
      note: maybeText(),
    });
    const fit = { score: z.number(), factor: maybeNumber(), offset: maybeNumber(), lag_ms: maybeNumber() };
    return z.object({
      messages: z.array(message),
      matches: z.optional(z.array(z.object({ arb_id: z.string(), ...field, ...fit }))),
      matches_omitted: maybeNumber(),
      ...pageFields(),
      out: maybeText(),
      warnings: maybeTexts(),
    });
  },
  examples: [
    { does: "One ID's layout, from the last minute", args: { filter: "0x180" } },
    { does: "Draft a DBC from a recording", args: { trace: "drive.log", out: "draft.dbc" } },
    { does: "What changed while the brake was pressed", args: { trace: "drive.log", during: "12s..14s" } },
    { does: "What follows the speed that a phone logged", args: { trace: "drive.log", like: "speed.csv" } },
  ],
});
