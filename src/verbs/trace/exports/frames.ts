import { Failure } from "../../../common/failure.ts";
import { endingOf, EXPORT_KINDS, listEndings, WRITTEN_TRACES, writtenTraceFor } from "../../../trace/formats.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import type { MakeExport } from "./export.ts";
import { JsonLines } from "./json_lines.ts";
import { tableFor } from "./table_formats.ts";
import { csvRows, VALUE_COLUMNS, valueRows } from "./value_rows.ts";
import type { MakeWriter } from "../../../trace/write/format.ts";

/** The format that a path's ending asks for. It is made once the trace's start time is known. */
export async function exportFor(path: string, catalog: Catalog, reassemble?: boolean): Promise<MakeExport> {
  const ending = endingOf(path);
  const trace = await rawWriterFor(path);
  if (reassemble && trace) {
    throw new Failure(
      "invalid_argument",
      `A .${ending} file holds only frames of the bus.`,
      "Write .jsonl, or leave out {{.reassemble}}.",
    );
  }
  if (trace) return trace;
  if (ending === "jsonl") return () => new JsonLines(catalog.spnName, reassemble);
  if (ending !== "csv" && ending !== "parquet") {
    const hint = `End it in ${listEndings([...WRITTEN_TRACES, ...EXPORT_KINDS])}.`;
    throw new Failure("invalid_argument", `The ending of ${path} names no format that can be written.`, hint);
  }
  if (catalog.files.length === 0) {
    const cause = `A .${ending} file holds signal values, and there is no DBC to decode them.`;
    throw new Failure("invalid_argument", cause, "Give {{.dbc}}, or write .jsonl.");
  }
  if (ending === "csv") return csvRows;
  const makeTable = await tableFor(path);
  return () => valueRows(makeTable(VALUE_COLUMNS));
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
