import { Failure } from "../../../common/failure.ts";
import { endingOf } from "../../../trace/formats.ts";
import { csvTable } from "./csv.ts";
import type { Column, Table } from "./table.ts";

/** The table format that a path's ending asks for. */
export async function tableFor(path: string): Promise<(columns: Column[]) => Table> {
  if (endingOf(path) === "csv") return csvTable;
  if (endingOf(path) === "parquet") return (await import("./parquet.ts")).parquetTable;
  const hint = "End it in .csv or .parquet; to cut down a raw trace, give {{.filter}}.";
  throw new Failure("invalid_argument", `{{.signals}} and {{.let}} make a table, which ${path} cannot hold.`, hint);
}
