import { feedsOf, type Operand, scanOf } from "../../../analysis/operand.ts";
import { Tabulation } from "../../../analysis/tabulation.ts";
import { MAX_EXACT_BITS } from "../../../can/bit_field.ts";
import { FrameEvent } from "../../../can/frame.ts";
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
import { type Column, runSteps, type Table, type Write, WRITE_AT_BYTES } from "./table.ts";
import type { DerivedSignals } from "../../../analysis/expression/derived_signals.ts";

const MAX_COLUMNS = 4096;
const MAX_CELLS_HELD = 1 << 14;

function columnOf({ name, signal }: Operand): Column {
  const isWide = signal.field.bitLength > MAX_EXACT_BITS && !isFloat(signal);
  return { name, kind: isWide ? "digits" : "number", unit: signal.unit };
}

/** What `signals` picks, in that order; with no `signals`, the derived signals. */
export function columnsOf(catalog: Catalog, derived: DerivedSignals, signals: string[] = []): Operand[] {
  const others = signals.filter((name) => !derived.named(name));
  const operands = others.length > 0 ? operandsAnywhere(catalog, others) : [];
  if (signals.length === 0) operands.push(...derived.all);
  for (const [index, name] of signals.entries()) {
    const operand = derived.named(name);
    if (!operand || operands.includes(operand)) continue;
    const later = signals.slice(index).filter((other) => !derived.named(other));
    const laterCount = later.length > 0 ? operandsAnywhere(catalog, later).length : 0;
    operands.splice(operands.length - laterCount, 0, operand);
  }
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
  write: Write,
  context: CallContext,
): Promise<{ rows: number; warnings: string[] }> {
  const { path, from, to, every } = input;
  using table = makeTable([{ name: "time_s", kind: "number", unit: "s" }, ...operands.map(columnOf)]);
  const out = new LineBuffer();
  let rows = 0;
  const writeRows = async (): Promise<void> => {
    for (const { time, count, values } of tabulation.take()) {
      const row = [0, ...values];
      for (let index = 0; index < count; index++, rows++) {
        const flushing = table.makeRoom?.(out);
        if (flushing) await runSteps(flushing, out, write, context.signal);
        row[0] = seconds(time + index * (every ?? 0));
        table.add(out, row);
        if (out.length >= WRITE_AT_BYTES) await write(out.take()).then(() => context.signal.throwIfAborted());
      }
    }
  };
  // A scan cannot pause within one read of the file, whose frames may make more rows than memory holds. So they wait as frames.
  const waiting: FrameEvent[] = [];
  let waitingCount = 0;
  const keep = (frame: FrameEvent): void => {
    (waiting[waitingCount++] ??= new FrameEvent()).copy(frame);
  };
  const drain = async (): Promise<void> => {
    for (let index = 0; index < waitingCount; index++) {
      tabulation.add(waiting[index]);
      if (tabulation.cellsHeld >= MAX_CELLS_HELD) await writeRows();
    }
    waitingCount = 0;
  };
  const source = new FileSource(path, { ...fileOptions(input, catalog, context), drain });
  const tabulation = new Tabulation(operands, source.holes, every, from);
  await source.scan({ ...scanOf(feedsOf(operands[0].feed, operands)), to }, keep);
  await drain();
  source.checkSpan(from, to);
  if (every !== undefined) source.checkOrder();
  const end = Math.min(source.lastTime, to ?? Infinity);
  tabulation.end(end);
  await writeRows();
  await runSteps(table.finish(out), out, write, context.signal);
  await write(out.take());
  return { rows, warnings: tabulation.warnings(end) };
}
