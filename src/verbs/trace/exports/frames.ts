import { Failure } from "../../../common/failure.ts";
import { helperStarter } from "../../../common/program.ts";
import { endingOf, EXPORT_KINDS, listEndings, WRITTEN_TRACES, writtenTraceFor } from "../../../trace/formats.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import type { Input } from "../../../contract/registry.ts";
import { diagnosticTerms } from "../diagnostic_pass.ts";
import type { Export, MakeExport } from "./export.ts";
import { JsonLines } from "./json_lines.ts";
import type { SharedFormat } from "./second_thread/pieces.ts";
import { SharedExport, USUAL_SIZES } from "./second_thread/shared_export.ts";
import { tableFor } from "./table_formats.ts";
import { csvRows, VALUE_COLUMNS, valueRows } from "./value_rows.ts";
import type { MakeWriter } from "../../../trace/write/format.ts";

/** The format that a path's ending asks for. It is made once the trace's start time is known. */
export async function exportFor(
  path: string,
  catalog: Catalog,
  { reassemble, filter }: Pick<Input<"trace_decode">, "reassemble" | "filter">,
): Promise<MakeExport> {
  const ending = endingOf(path);
  const trace = await rawWriterFor(path);
  if (reassemble && trace) {
    throw new Failure(
      "invalid_argument",
      `A .${ending} file holds only frames of the bus.`,
      "Write .jsonl, or leave out {{.reassemble}}.",
    );
  }
  const diagnostic = diagnosticTerms(catalog, filter);
  if (trace && diagnostic.length > 0) {
    const cause = `A .${ending} file holds only frames of the bus, and ${diagnostic[0]} is of joined messages.`;
    throw new Failure("invalid_argument", cause, "Write .jsonl, or give their IDs as the {{.filter}}.");
  }
  if (trace || ending === "jsonl" && !reassemble && diagnostic.length === 0) catalog.refuseExcludedDiagnostics(filter);
  if (trace) return trace;
  if (ending === "jsonl") {
    const makeLines = (): Export => new JsonLines(catalog, reassemble);
    return reassemble ? makeLines : onTwoThreads("jsonl", makeLines);
  }
  if (ending !== "csv" && ending !== "parquet") {
    const hint = `End it in ${listEndings([...WRITTEN_TRACES, ...EXPORT_KINDS])}.`;
    throw new Failure("invalid_argument", `The ending of ${path} names no format that can be written.`, hint);
  }
  if (diagnostic.some((selector) => /^diag:/i.test(selector))) {
    const cause = `A .${ending} file holds signal values, and diag: selects whole messages.`;
    throw new Failure("invalid_argument", cause, "Write .jsonl, or give obd:* or did:* as the {{.filter}}.");
  }
  if (catalog.files.length === 0 && !diagnostic.some((selector) => /^obd:/i.test(selector))) {
    const cause = `A .${ending} file holds signal values, and there is no DBC to decode them.`;
    throw new Failure(
      "invalid_argument",
      cause,
      "Give {{.dbc}}, or write .jsonl. For OBD-II values, give obd:* as the {{.filter}}.",
    );
  }
  if (ending === "csv") return onTwoThreads("csv", csvRows);
  const makeTable = await tableFor(path);
  return () => valueRows(makeTable(VALUE_COLUMNS));
}

function onTwoThreads(format: SharedFormat, make: () => Export): MakeExport {
  const startThread = helperStarter("agent-can-export");
  return startThread ? () => new SharedExport(format, make(), { startThread, ...USUAL_SIZES }) : make;
}

async function rawWriterFor(path: string): Promise<MakeWriter | undefined> {
  switch (endingOf(path)) {
    case "blf": {
      const { BlfWriter } = await import("../../../trace/write/blf.ts");
      return (startUnixMs) => new BlfWriter(startUnixMs);
    }
    case "pcapng": {
      const { PcapngWriter } = await import("../../../trace/write/pcapng.ts");
      return (startUnixMs, interfaces) => new PcapngWriter(startUnixMs, interfaces);
    }
    default:
      return writtenTraceFor(path)?.makeWriter;
  }
}
