import { displayWidth, paint } from "./terminal.ts";

/** One long cell may not pad every other row out to its own width. */
const MAX_PADDED_WIDTH = 44;

export type Cell = string | number | undefined | false;

/** Lines up rows in columns; numbers go to the right. Columns that no row fills are left out. Cells must be printable. */
export function table(rows: Cell[][], header?: string[]): string[] {
  const isEmpty = (cell: Cell): boolean => cell === undefined || cell === false || cell === "";
  const text = (cell: Cell): string => isEmpty(cell) ? "" : String(cell);
  const all = header ? [header, ...rows] : rows;
  const columns = (all[0] ?? []).map((_, index) => index).filter((index) => rows.some((row) => !isEmpty(row[index])))
    .map((index) => ({
      index,
      width: all.reduce(
        (widest, row) => Math.max(widest, Math.min(MAX_PADDED_WIDTH, displayWidth(text(row[index])))),
        0,
      ),
      numeric: rows.every((row) => isEmpty(row[index]) || typeof row[index] === "number"),
    }));
  const lines = all.map((row) =>
    columns.map(({ index, width, numeric }) => {
      const padding = " ".repeat(Math.max(0, width - displayWidth(text(row[index]))));
      return numeric ? padding + text(row[index]) : text(row[index]) + padding;
    }).join("  ").trimEnd()
  );
  return header ? [paint("dim", lines[0]), ...lines.slice(1)] : lines;
}

export function indent(lines: string[], by = 2): string[] {
  return lines.map((line) => " ".repeat(by) + line);
}

/** Breaks text into lines at spaces. */
export function wrap(text: string, width = 100): string[] {
  const lines = [""];
  for (const word of text.split(" ")) {
    const line = lines.at(-1)!;
    if (line && line.length + word.length >= width) lines.push(word);
    else lines[lines.length - 1] = line ? `${line} ${word}` : word;
  }
  return lines;
}

/** The parts that are present, joined. */
export function phrase(parts: Cell[], separator = ", "): string {
  return parts.filter((part) => part !== undefined && part !== false && part !== "").join(separator);
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
