// The tables `[ecu.NAME.did.NAME]` of a bench file, as a description of that ECU.
import { rawSignal } from "../analysis/operand.ts";
import { forEachByte } from "../can/bit_field.ts";
import { Failure, invalid, quote } from "../common/failure.ts";
import { decodeText } from "../common/text_encoding.ts";
import { IDENTIFIER_KEYS, VALUE_KEYS, type ValueSettings } from "../contract/bench.ts";
import { MAX_BENCH_BYTES, named, type Placed } from "../contract/bench_tables.ts";
import { type Entry, parseEntries } from "../contract/toml_entries.ts";
import type { InputOf } from "../contract/verb.ts";
import { describedDatabase, type ReadOptions, textContent } from "../dbc/database.ts";
import { parseNumber } from "../dbc/formats/shared/numbers.ts";
import { attempt } from "../dbc/formats/shared/problem.ts";
import type { Database, DatabaseFile, LabelSpan } from "../dbc/model.ts";
import { ProblemLog } from "../dbc/problems.ts";
import { type NumberType, plainNumber, SpanTable } from "../dbc/services/data_types.ts";
import { type End, LayoutBuilder, LayoutContext, type Position } from "../dbc/services/layout_builder.ts";
import type { Layout, Service } from "../dbc/services/model.ts";
import { POSITIVE_OFFSET } from "../protocols/diagnostics/services.ts";
import { BENCH_ECU } from "./ecu_links.ts";

const READ_BY_IDENTIFIER = 0x22;
const WRITE_BY_IDENTIFIER = 0x2e;
const READS_BY_ONE_BYTE = [0x01, 0x1a, 0x21];
/** Identifiers of one ECU, and values of one identifier. */
const MAX_ENTRIES = 4096;
const NUMBER_KEYS = ["factor", "offset", "unit", "min", "max", "labels", "little_endian"] as const;

export async function benchDatabase(
  path: string,
  file: DatabaseFile,
  { variant, link }: ReadOptions,
): Promise<Database> {
  if (file.size > MAX_BENCH_BYTES) throw new Failure("limit", "it is too large for a bench file", "Check the path.");
  const name = variant!.slice(BENCH_ECU.length);
  const ecu = parseEntries(path, decodeText(await textContent(file)).text).children.get("ecu")?.children.get(name);
  if (!ecu) throw new Failure("dbc_error", `it has no ECU ${quote(name)}`, "Give it as {{.bench}}.");
  const problems = new ProblemLog();
  return describedDatabase(
    { variant: name, link, services: benchServices(ecu, problems), faultTexts: new Map() },
    problems,
  );
}

/** The services that read, and write, the identifiers of one `[ecu.NAME]`. */
export function benchServices(ecu: Entry, problems: ProblemLog = new ProblemLog()): Service[] {
  const context = new LayoutContext(problems);
  const identifiers = named(ecu.children.get("did"), IDENTIFIER_KEYS, MAX_ENTRIES, ["signal"]);
  if (identifiers.length === 0) throw ecu.blame(invalid("Its table did is empty.", "Write [ecu.NAME.did.NAME]."));
  return identifiers.flatMap((identifier) => servicesOf(identifier, context));
}

function servicesOf(identifier: Placed<InputOf<typeof IDENTIFIER_KEYS>>, context: LayoutContext): Service[] {
  const { name, entry, settings: { id, service = READ_BY_IDENTIFIER, writable, comment } } = identifier;
  const isUds = service === READ_BY_IDENTIFIER;
  if (!isUds && (!READS_BY_ONE_BYTE.includes(service) || id > 0xff || writable)) {
    const hint = "Use service 0x22; or 0x21, 0x1A or 0x01 with an id of one byte, and without writable.";
    throw entry.blame(invalid("Its service does not go with its other keys.", hint));
  }
  const values = valuesOf(identifier);
  const layout = (first: number, withValues: boolean): Layout => {
    const builder = new LayoutBuilder(context, name);
    const prefix = Uint8Array.from([first, ...isUds ? [id >> 8, id & 0xff] : [id]]);
    let end = builder.constantBytes({ path: [], line: entry.line }, 0, prefix);
    for (const value of withValues ? values : []) {
      const refuse = (cause: string): never => {
        throw invalid(`It cannot be placed: ${cause}.`, "Check its type, place and length.");
      };
      end = value.entry.read(() => attempt(() => place(builder, value, prefix.length, end), refuse)!);
    }
    return builder.finish();
  };
  const common = { comment, line: entry.line };
  const read = {
    ...common,
    name,
    request: layout(service, false),
    responses: [layout(service + POSITIVE_OFFSET, true)],
  };
  if (!writable) return [read];
  const request = layout(WRITE_BY_IDENTIFIER, true);
  entry.read(() => refuseGaps(request));
  return [read, {
    ...common,
    name: `${name}_Write`,
    request,
    responses: [layout(WRITE_BY_IDENTIFIER + POSITIVE_OFFSET, false)],
  }];
}

function valuesOf(identifier: Placed<ValueSettings>): Placed<ValueSettings>[] {
  const { entry, settings } = identifier;
  const several = named(entry.children.get("signal"), VALUE_KEYS, MAX_ENTRIES);
  const stray = several.length > 0 && Object.keys(VALUE_KEYS).find((key) => key !== "comment" && key in settings);
  if (stray) throw entry.blame(invalid(`It has signals, so ${stray} belongs to one of them.`, "Move that key."));
  const values = several.length > 0 ? several : [{ ...identifier, settings: { ...settings, comment: undefined } }];
  // A name is one word in a request and in a condition.
  const spaced = [identifier, ...several].find(({ name }) => name.includes(" "));
  if (spaced) throw spaced.entry.blame(invalid("This name may have no space.", "Write _ in its place."));
  return values;
}

/** `origin` is where the identifier's data begins, and `previous` where the value before ended. */
function place(
  builder: LayoutBuilder,
  { name, entry, settings }: Placed<ValueSettings>,
  origin: number,
  previous: End,
): End {
  const part = { path: [name], line: entry.line, comment: settings.comment };
  const { type = "unsigned", bytes, at, bits, little_endian } = settings;
  if (previous.variable) {
    throw invalid(`It comes after ${previous.variable}, which runs to the end.`, "Give that its bytes.");
  }
  if (bits !== undefined) {
    if ([settings.type, bytes, at, little_endian].some((key) => key !== undefined)) {
      throw invalid(
        "It has bits, which says its type, place and length.",
        "Leave out type, bytes, at and little_endian.",
      );
    }
    const { plain, position } = bitFieldOf(bits, origin);
    return builder.value(part, scaled(plain, settings), position);
  }
  const position = { at: at === undefined ? previous.at : origin + at };
  if (type === "text" || type === "bytes") {
    const stray = NUMBER_KEYS.find((key) => settings[key] !== undefined);
    if (stray) throw invalid(`It is no number, so it has no ${stray}.`, "Leave that key out.");
    const charset = type === "text" ? "windows-1252" : undefined;
    return builder.value(part, { block: { minBytes: bytes ?? 1, maxBytes: bytes ?? Infinity, charset } }, position);
  }
  if (bytes === undefined) throw invalid("A number needs its length.", "Give bytes, as in bytes = 2, or bits.");
  const float = bytes === 8 ? "float64" : "float32";
  return builder.value(
    part,
    scaled(plainNumber(8 * bytes, type === "float" ? float : type, !little_endian), settings),
    position,
  );
}

function bitFieldOf(written: string, origin: number): { plain: NumberType; position: Position } {
  const signal = /^(bits)?\d+:/i.test(written) ? rawSignal(written.replace(/^(?=\d)/, "bits")) : undefined;
  if (!signal) {
    const hint = "Give a start bit and a length, as in bits12:8; add be for big-endian and s for signed.";
    throw invalid(`${quote(written)} is not a bit field.`, hint);
  }
  const { field: { bitLength, shift }, type, bigEndian, startBit } = signal;
  const plain = plainNumber(bitLength, type === "signed" ? type : "unsigned", bigEndian);
  return { plain, position: { at: origin + (startBit >> 3), shift } };
}

function scaled(plain: NumberType, { factor = 1, offset = 0, unit, min, max, labels }: ValueSettings): NumberType {
  if (plain.undecoded) {
    throw invalid(`It is no number that can be read: ${plain.undecoded}.`, "Check its type and bytes.");
  }
  if (factor === 0 || min! > max!) throw invalid("Its factor is 0, or its min is above its max.", "Mend that.");
  const ends = [min, max].map((end) => end === undefined ? end : Number(((end - offset) / factor).toPrecision(15)));
  const [low, high] = factor < 0 ? ends.reverse() : ends;
  const spans = labels?.map((label): LabelSpan => {
    const [, digits = "", text] = /^([^=]*)=(.+)$/s.exec(label) ?? [];
    const raw = parseNumber(digits);
    if (raw === undefined) throw invalid(`${quote(label)} is no label.`, 'Write the raw value first, as in "0=OFF".');
    return [raw, raw, text];
  });
  return { ...plain, factor, offset, unit, low, high, table: spans && new SpanTable(spans) };
}

/** A write would have to make up the bits that no value describes. */
function refuseGaps({ prefix, signals, ends }: Layout): void {
  const covered = new Uint8Array(Math.max(...ends.map(({ end }) => end))).fill(0xff, 0, prefix.length);
  for (const { field } of signals) forEachByte(field, (byte, mask) => covered[byte] |= mask);
  const gap = covered.findIndex((mask) => mask !== 0xff);
  if (gap < 0) return;
  const cause = `It is writable, but its values leave bits of byte ${gap - prefix.length} undescribed.`;
  throw invalid(cause, "Describe every bit, since a write sends them all.");
}
