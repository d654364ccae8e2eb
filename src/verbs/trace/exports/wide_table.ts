import { feedsOf, type Operand, scanOf } from "../../../analysis/operand.ts";
import { Tabulation } from "../../../analysis/tabulation.ts";
import { MAX_EXACT_BITS } from "../../../can/bit_field.ts";
import { seconds } from "../../../common/clock.ts";
import { Failure } from "../../../common/failure.ts";
import type { CallContext } from "../../../contract/caller.ts";
import type { Input } from "../../../contract/registry.ts";
import { isFloat } from "../../../dbc/model.ts";
import { FileSource } from "../../../trace/file_source.ts";
import { LineBuffer } from "../../../trace/write/line_buffer.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { operandsAnywhere } from "../../../catalog/signal_scope.ts";
import { fileOptions } from "../../shared/evidence/file_options.ts";
import type { Column, Table } from "./table.ts";

const MAX_COLUMNS = 4096;
const WRITE_AT_BYTES = 1 << 18;

function columnOf({ name, signal }: Operand): Column {
  const isWide = signal.field.bitLength > MAX_EXACT_BITS && !isFloat(signal);
  return { name, kind: isWide ? "digits" : "number", unit: signal.unit };
}

/** What `signals` picks. */
export function columnsOf(catalog: Catalog, signals: string[]): Operand[] {
  const operands = operandsAnywhere(catalog, signals);
  if (operands.length <= MAX_COLUMNS) return operands;
  const cause = `{{.signals}} picks ${operands.length} columns; the limit is ${MAX_COLUMNS}.`;
  throw new Failure("limit", cause, "Name fewer, or leave it out for a row to each value.");
}

/** Writes a column for each operand, and gives the number of rows and what they should be read with. */
export async function writeWideTable(
  input: Input<"trace_decode">,
  catalog: Catalog,
  operands: Operand[],
  makeTable: (columns: Column[]) => Table,
  write: (bytes: Uint8Array) => Promise<void>,
  context: CallContext,
): Promise<{ rows: number; warnings: string[] }> {
  const { path, from, to, every } = input;
  const table = makeTable([{ name: "time_s", kind: "number", unit: "s" }, ...operands.map(columnOf)]);
  const [tabulation, out] = [new Tabulation(operands, every, from), new LineBuffer()];
  let rows = 0;
  const drain = async (): Promise<void> => {
    for (const { time, count, values } of tabulation.take()) {
      for (let index = 0; index < count; index++, rows++) {
        table.add(out, [seconds(time + index * (every ?? 0)), ...values]);
        if (out.length >= WRITE_AT_BYTES) await write(out.take()).then(() => context.signal.throwIfAborted());
      }
    }
  };
  const source = new FileSource(path, { ...fileOptions(input, catalog, context), drain });
  await source.scan({ ...scanOf(feedsOf(operands[0].feed, operands)), to }, (frame) => tabulation.add(frame));
  source.checkSpan(from, to);
  if (every !== undefined) source.checkOrder();
  const end = Math.min(source.lastTime, to ?? Infinity);
  tabulation.end(end);
  await drain();
  table.finish(out);
  await write(out.take());
  return { rows, warnings: tabulation.warnings(source.holes, end) };
}
