import { formatDuration } from "../../../common/units.ts";
import type { Output } from "../../../contract/registry.ts";
import { flagOf } from "../../../contract/spelling.ts";
import { indent, phrase, plural, table } from "../layout.ts";
import { paint } from "../terminal.ts";
import { pageFooter } from "./parts.ts";
import { PROTECTION_ARGUMENTS } from "../../../contract/verbs/transmit.ts";

type Result = Output<"signal_discover">;
type Message = Result["messages"][number];
type Field = Message["fields"][number];

export function discoverLines(result: Result): string[] {
  const { messages, matches, matches_omitted, out } = result;
  const body = matches ? matchLines(matches) : [...messages.flatMap(messageLines), ...pageFooter(result)];
  return [
    ...body.length > 0 ? body : ["No messages."],
    ...matches_omitted ? [`and ${matches_omitted} weaker`] : [],
    ...out ? [`Draft in ${out}`] : [],
  ];
}

function matchLines(matches: NonNullable<Result["matches"]>): string[] {
  if (matches.length === 0) return ["No match."];
  const rows = matches.map((match) => {
    const { arb_id, bits, kind, score, factor, offset, lag_ms, confidence, caveat } = match;
    const fit = [score.toFixed(4), factor, offset, lag_ms];
    return [arb_id, bits, pageText(match), kind, ...fit, confidence.toFixed(2), caveat];
  });
  return table(rows, ["ID", "BITS", "PAGE", "KIND", "SCORE", "FACTOR", "OFFSET", "LAG MS", "LAYOUT CONFIDENCE", ""]);
}

function messageLines({ arb_id, len, count, cycle_ms, fields, fields_omitted, note }: Message): string[] {
  const facts = phrase([plural(len, "byte"), plural(count, "frame"), cycle_ms && `every ${formatDuration(cycle_ms)}`]);
  const rows = fields.map((
    field,
  ) => [
    field.bits,
    pageText(field),
    field.kind,
    field.confidence.toFixed(2),
    phrase([detail(field), field.caveat], "  "),
  ]);
  return [
    phrase([paint("bold", arb_id), facts, note], "  "),
    ...indent([...table(rows), ...fields_omitted ? [`and ${fields_omitted} more, which --out writes`] : []]),
  ];
}

function pageText({ multiplexer_value }: Field): string | undefined {
  return multiplexer_value === undefined ? undefined : `page ${multiplexer_value}`;
}

/** The flags that send it, or else what is known of it. */
function detail(field: Field): string {
  const { kind, counter, counter_min = 0, counter_max, counter_step = 1, checksum_type } = field;
  if (kind === "checksum" && !checksum_type) return "of no type that can be sent";
  if (kind === "checksum" && !field.checksum) return `${checksum_type}, sent only by its name in a draft`;
  if (kind === "counter" && !counter) {
    return phrase(
      [counter_max !== undefined && `${counter_min} to ${counter_max}`, `in steps of ${counter_step}`],
      " ",
    );
  }
  return phrase(PROTECTION_ARGUMENTS.map((name) => field[name] !== undefined && `${flagOf(name)} ${field[name]}`), " ");
}
