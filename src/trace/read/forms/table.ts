import { ruled, separatedBy, spaced, spacedNames, type Splitter } from "./cells.ts";
import { type Columns, findColumns, plainName } from "./columns.ts";
import type { Form, Layout, Row, TableForm } from "./form.ts";
import { flagsOf } from "./row_frame.ts";
import { TABLE_FORMS } from "./table_forms.ts";

const SEPARATORS = [",", ";", "\t", "|"];
const MAX_COLUMNS = 256;
const MAX_HEADER_LENGTH = 4096;
/** In a table of no known tool, a column of such a name may hold something else. */
const DOUBTFUL_PARTS = [
  "direction",
  "type",
  "format",
  "extended",
  "remote",
  "fd",
  "brs",
  "esi",
  "error",
  "lost",
] as const;
/** Spares most lines from being taken apart. */
const DATA_NAME = /dat|数据|payload|byte|[db][\W_]{0,2}[01]/i;
const UNKNOWN: Form = { format: "table", isPadded: true };

/** A line's names, and how rows under them are split: by spaces, if there is no splitter. */
interface Header {
  names: string[];
  split?: Splitter;
}

/** The table whose header is the first of the lines to name an ID and data. */
export function findTable(head: string, lines: string[]): Layout | undefined {
  const named = /Value separator: *"(.)"/i.exec(head)?.[1];
  for (const [index, line] of lines.entries()) {
    const header = /^;\+-+ \+-/.test(line) && line.length <= MAX_HEADER_LENGTH
      ? ruled(lines.slice(Math.max(0, index - 20), index), line)
      : headerIn(line, named);
    const layout = header && layoutOf(header, head, lines.slice(index + 1));
    if (layout) return { ...layout, header: line.trim() };
  }
  return undefined;
}

/** The names in a line, if they include an ID and data. */
export function headerIn(line: string, separator?: string): Header | undefined {
  if (line.length > MAX_HEADER_LENGTH || !/id|addr/i.test(line) || !DATA_NAME.test(line)) return undefined;
  const headers: Header[] = [...separator ?? "", ...SEPARATORS].map(separatedBy)
    .map((split) => ({ names: split(line)!, split }));
  return [...headers, { names: spacedNames(line) }]
    .find(({ names }) => names.length <= MAX_COLUMNS && findColumns(names));
}

function layoutOf({ names, split }: Header, head: string, below: string[]): Layout | undefined {
  const plain = names.map(plainName);
  const known = TABLE_FORMS.find((form) =>
    form.names.every((name) => plain.includes(name)) && form.mark?.test(head) !== false
  );
  const columns = findColumns(names, known?.parts);
  if (!columns) return undefined;
  const { parts, bytes, stated } = columns;
  const lengthAt = parts.get("length") ?? parts.get("dlc");
  const cellsOf = split ?? spaced(names.length, parts.get("data"), lengthAt);
  const form = { ...known ?? UNKNOWN, ...stated };
  if (known) return { form, split: rowsBy(cellsOf, columns, names.length, known) };
  if (!parts.has("time") && lengthAt === undefined) return undefined;
  // A sentence may name an ID and data too, but has more words that name nothing.
  if (!split && parts.size + bytes.length <= names.length / 2) return undefined;
  const rows = below.map(rowsBy(cellsOf, columns, names.length)).filter((row) => row !== undefined);
  if (rows.length === 0) return undefined;
  for (const part of DOUBTFUL_PARTS) {
    const strange = rows.filter((row) => Number.isNaN(flagsOf({ [part]: row[part] })));
    if (strange.length > rows.length / 2) parts.delete(part);
  }
  const partAt = (column: number): keyof Row | undefined =>
    bytes.includes(column) ? "data" : [...parts].find(([, at]) => at === column)?.[0];
  return {
    form,
    split: rowsBy(cellsOf, columns, names.length),
    columns: names.map((name, column) => [name, partAt(column)]),
  };
}

function rowsBy(cellsOf: Splitter, { parts, bytes }: Columns, count: number, known?: TableForm): Layout["split"] {
  const [dataAt, entries] = [parts.get("data"), [...parts]];
  const hasLength = parts.has("length") || parts.has("dlc");
  // Where the length is stated, a row may stop after its last byte, or have more bytes than the header has columns.
  const needed = 1 + Math.max(...entries.map(([part, at]) => part === "data" && hasLength ? 0 : at));
  const neededForBytes = known?.hasAllByteCells ? 1 + Math.max(...bytes) : 0;
  const mayRunOn = hasLength && (dataAt ?? bytes.at(-1)) === count - 1;
  const endsUnused = !bytes.includes(count - 1) && !entries.some(([, at]) => at === count - 1);
  const holdsAnotherRow = known?.holdsAnotherRow ??
    ((beyond: string[]) => beyond.length >= needed - 1 && beyond.some((cell) => /^\d+([.,:]\d+)*$/.test(cell)));
  return (line) => {
    const cells = cellsOf(line)?.map((cell, at) => at === dataAt ? cell : withoutPoint(cell));
    if (!cells || cells.length < Math.max(needed, neededForBytes)) return undefined;
    const row: Record<string, string | string[]> = {};
    for (const [part, at] of entries) row[part] = cells[at] ?? "";
    const beyond = withoutEmptyEnd(cells.slice(count));
    // Two rows that have run together have too many cells, as has one with a separator in its comment.
    if (endsUnused && holdsAnotherRow(beyond)) return undefined;
    if (beyond.length > 0 && !endsUnused) {
      const data = [...(dataAt === undefined ? bytes : [dataAt]).map((at) => cells[at]), ...beyond];
      const fits = data.length <= 8 || data.length === Number(row.length ?? row.dlc);
      if (!mayRunOn || !fits || data.some((cell) => /\d\.\d|\w{5}/.test(cell))) return undefined;
      row.data = data;
    } else if (dataAt === undefined) row.data = withoutEmptyEnd(bytes.map((at) => cells[at] ?? ""));
    return row;
  };
}

/** pandas writes the whole numbers of a column that has empty cells as `8.0`. */
export function withoutPoint(cell: string): string {
  return cell.endsWith(".0") && /^\d+\.0$/.test(cell) ? cell.slice(0, -2) : cell;
}

function withoutEmptyEnd(cells: string[]): string[] {
  while (cells.at(-1) === "") cells.pop();
  return cells;
}
