import * as z from "zod/mini";
import {
  type Argument,
  bitrate,
  choice,
  integer,
  listFromText,
  outputPath,
  paging,
  path,
  required,
  selector,
  text,
  toggle,
  tracePath,
} from "../arguments.ts";
import { maybeFlag, maybeNumber, maybeText, maybeTexts, pageFields } from "../shapes.ts";
import { defineVerb } from "../verb.ts";
import { channel, read_as } from "../reading_arguments.ts";

const MAX_WORD_LENGTH = 512;
const MAX_COMMENT_LENGTH = 20_000;
const MAX_LABELS = 4096;
const DECIMAL = /^[+-]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][+-]?\d{1,3})?$/;

/** A number that stays text, so that the file gets it as it was spelled. */
function spelledNumber(help: string, pattern = DECIMAL, expects = "a number, such as 0.25 or -40"): Argument<string> {
  const isFinite = (written: string): boolean => Number.isFinite(Number(written));
  const schema = (): z.ZodMiniType<string> =>
    z.pipe(
      z.pipe(z.union([z.number(), z.string()]), z.transform(String)),
      z.string().check(z.regex(pattern), z.refine(isFinite)),
    );
  return { schema, help, expects, placeholder: "N" };
}

function limit(help: string): Argument<string> {
  return spelledNumber(help, new RegExp(`^$|${DECIMAL.source}`), "a number, such as 0.25 or -40, or empty");
}

/** Text of which an empty one means "none". */
function erasable(help: string, placeholder: string, maxLength = MAX_WORD_LENGTH): Argument<string> {
  const schema = (): z.ZodMiniType<string> => z.string().check(z.maxLength(maxLength));
  return { schema, help, expects: `text of up to ${maxLength} characters`, placeholder };
}

/** The labels in one text: `0=OFF,1=ON`, or JSON. A label may hold a comma, unless a value and `=` follow. */
function labelsInText(written: string): unknown[] {
  if (/^\s*[[{]/.test(written)) return [listFromText(written.trim())].flat();
  return written.split(/,\s*(?=(?:[+-]?[\d.]+|0x[0-9a-f]+)=)/i);
}

/** An object's entries as `VALUE=TEXT`. An entry that cannot be written so is left for the schema to refuse. */
function labelsInItem(item: unknown): unknown[] {
  if (!item || typeof item !== "object" || Array.isArray(item)) return [item];
  return Object.entries(item).map(([value, label]) =>
    !value.includes("=") && (typeof label === "string" || typeof label === "number") ? `${value}=${label}` : item
  );
}

/** One text, a list of `0=OFF`, or an object as `schema` gives it. Only the one text is split at its commas. */
function labelList(help: string): Argument<string[]> {
  const labelsIn = (given: unknown): unknown[] =>
    (typeof given === "string" ? labelsInText(given) : [given].flat()).flatMap(labelsInItem);
  const label = (): z.ZodMiniType<string> => z.string().check(z.regex(/^[^=]{1,80}=.{0,512}$/s));
  return {
    schema: () => z.pipe(z.transform(labelsIn), z.array(label()).check(z.maxLength(MAX_LABELS))),
    help,
    expects: `up to ${MAX_LABELS} of VALUE=TEXT, as in 0=OFF`,
    placeholder: "VALUE=TEXT",
    repeats: true,
    itemsOfFlag: labelsInText,
  };
}

const encoding = text("The text's encoding, as in gbk; by default detected.", "NAME", 40);

export const dbc_check = defineVerb({
  summary: "Check a database, compare it with an older one, or fit it to a trace.",
  details:
    "passed is false if a problem is an error, or with inconclusive if the check cannot tell. A change is breaking if frames now read otherwise, or a name is gone.",
  notes: "It reads DBC, ARXML, KCD, SYM, EDS, DCF, ODX, PDX and CDD files.",
  effect: "reads",
  family: "dbc",
  toolSet: "dbc",
  runsIn: "front_end",
  args: {
    path: required(path("The database. With {{.trace}} it may be a folder, whose databases are then ranked.")),
    against: path("An older version, in any format, to list the changes from."),
    trace: tracePath("A recording to score the database against, from 0 to 1."),
    channel,
    read_as,
    bitrate: bitrate("The bit/s that the cycle times must fit in. Default: the file's, else 1M.", 1_000_000),
    bitrate_data: bitrate("The bit/s of the CAN FD data phase, as in 2M. Default: the file's.", 20e6),
    bus: text("Only this bus of an ARXML or KCD file. Default: each.", "NAME", MAX_WORD_LENGTH),
    variant: text("The ECU variant of an ODX, PDX or CDD file. Default: its base variant.", "NAME", MAX_WORD_LENGTH),
    node: integer("The CANopen node that an EDS describes.", 1, 127),
    protocol: choice("Match extended IDs by PGN, though the file does not say so.", ["j1939", "nmea2000"]),
    encoding,
    ...paging(),
  },
  positional: ["path"],
  needs: { channel: ["trace"], read_as: ["trace"] },
  output: () => {
    const subject = { message: maybeText(), signal: maybeText() };
    const problem = { rule: z.string(), severity: z.enum(["error", "warning"]), line: maybeNumber(), ...subject };
    const fit = {
      path: z.string(),
      bus: maybeText(),
      verdict: z.enum(["fits", "unproven", "poor", "unrelated"]),
      score: z.number(),
      agreement: z.number(),
      ids_matched: z.number(),
      ids_seen: z.number(),
      messages_seen: z.number(),
      messages_defined: z.number(),
      misfits: maybeText(),
    };
    return z.object({
      passed: z.boolean(),
      inconclusive: maybeFlag(),
      counts: z.object({ errors: z.number(), warnings: z.number(), changes: maybeNumber(), breaking: maybeNumber() }),
      problems: z.array(z.object({ ...problem, text: z.string() })),
      changes: z.optional(
        z.array(z.object({ ...subject, message: z.string(), breaking: z.boolean(), text: z.string() })),
      ),
      fits: z.optional(z.array(z.object(fit))),
      ...pageFields(),
      warnings: maybeTexts(),
    });
  },
  succeeded: ({ passed }) => passed,
  examples: [
    { does: "Check a database, as in CI", args: { path: "vehicle.dbc" } },
    { does: "See what a supplier has changed", args: { path: "v2.arxml", against: "v1.dbc" } },
    { does: "Find the database that fits a log", args: { path: "databases", trace: "drive.blf" } },
  ],
});

const FOR_SIGNAL = ["bits", "factor", "offset", "unit", "min", "max", "labels", "multiplexer", "multiplexer_value"];

export const dbc_edit = defineVerb({
  summary: "Add, change or remove a message or a signal in a DBC file.",
  details: "The rest of the file stays as it is, and an edit that would add an error is refused. " +
    "A new signal needs {{.bits}}; a new message {{.arb_id}} and {{.len}}. An empty text removes a value.",
  effect: "writes_file",
  family: "dbc",
  toolSet: "dbc",
  runsIn: "front_end",
  args: {
    path: required({ ...outputPath("The DBC. A missing one is created."), edited: true }),
    message: required(selector("The message's name or ID (0x123). With {{.copy_from}}, also a glob.")),
    signal: text("The signal to add or change. Without it, the message is changed.", "NAME", MAX_WORD_LENGTH),
    bits: text(
      "The signal's place, as in bits12:8, plus be if big-endian and s if signed.",
      "BITS",
      40,
    ),
    factor: spelledNumber("The signal's value is raw × factor + offset. Default for a new one: 1."),
    offset: spelledNumber("The signal's value at raw 0. Default for a new one: 0."),
    unit: erasable("The unit of the signal's physical value, such as km/h.", "TEXT"),
    min: limit("The signal's lowest physical value. Empty for no limit."),
    max: limit("The signal's highest physical value. Empty for no limit."),
    labels: labelList("Names for the signal's physical values, each as 0=OFF. Others stay; 0= removes one."),
    multiplexer: toggle("The signal's value selects which others are present."),
    multiplexer_value: spelledNumber(
      "The signal is present only at this raw value of the multiplexer.",
      /^\d{0,15}$/,
      "a whole number, or empty",
    ),
    comment: erasable("The comment of the signal, or else of the message.", "TEXT", MAX_COMMENT_LENGTH),
    rename: text("A new name for the signal, or else for the message.", "NAME", MAX_WORD_LENGTH),
    remove: toggle("Remove the signal, or else the message, with all references to it."),
    arb_id: text("The message's ID, as 0x123.", "ID", 20),
    len: integer("The message's length in bytes.", 0, 1785),
    fd: toggle("Whether the message is CAN FD, as any of over 8 bytes is."),
    cycle_ms: spelledNumber(
      "The message's cycle time in ms. Empty for none.",
      /^(\d{1,9}(\.\d{1,9})?)?$/,
      "a number of milliseconds, or empty",
    ),
    sender: erasable("The node that sends the message. Empty removes every sender.", "NODE"),
    copy_from: path("Copy the selected messages from this DBC, ARXML, KCD, SYM or DCF file."),
    bus: text("The one bus of {{.copy_from}} to copy from.", "NAME", MAX_WORD_LENGTH),
    encoding,
    dry_run: toggle("Show the diff, and leave the file alone."),
  },
  positional: ["path", "message", "signal"],
  needs: { ...Object.fromEntries(FOR_SIGNAL.map((name) => [name, ["signal"]])), bus: ["copy_from"] },
  output: () => z.object({ path: z.string(), written: z.boolean(), diff: z.string(), warnings: z.array(z.string()) }),
  examples: [
    {
      does: "Keep a signal that discovery found",
      args: { path: "vehicle.dbc", message: "0x0B4", signal: "Speed", bits: "bits47:16be", factor: 0.01, unit: "km/h" },
    },
    { does: "Add a message", args: { path: "vehicle.dbc", message: "Doors", arb_id: "0x620", len: 8, cycle_ms: 100 } },
    {
      does: "Convert an ARXML's messages",
      args: { path: "body.dbc", message: "*", copy_from: "system.arxml", bus: "Body" },
    },
  ],
});
