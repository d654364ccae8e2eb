/** Takes a line apart. Nothing if it is not laid out as the table is. */
export type Splitter = (line: string) => string[] | undefined;

/** Cells between separators, trimmed, with CSV's quoting undone. */
export function separatedBy(separator: string): Splitter {
  return (line) => line.includes('"') ? quotedCells(line, separator) : line.split(separator).map((cell) => cell.trim());
}

function quotedCells(line: string, separator: string): string[] {
  const cells: string[] = [];
  for (let from = 0; from <= line.length;) {
    // A spreadsheet is told by ="007" to keep a number's zeros.
    const quoted = /^ *=?"((?:[^"]|"")*)" */.exec(line.slice(from));
    const found = line.indexOf(separator, from + (quoted?.[0].length ?? 0));
    const end = found < 0 ? line.length : found;
    cells.push((quoted?.[0].length === end - from ? quoted[1] : line.slice(from, end)).trim());
    from = end + 1;
  }
  return cells;
}

/** Names between spaces. A unit in brackets stays with its name, as do the halves of the usual names of two words. */
export function spacedNames(line: string): string[] {
  return line.trim().replace(/^[#;]\s*/, "")
    .match(
      /(?:(?:can|arb|arbitration|frame|msg|message) id\b|time (?:stamp|offset)\b|data (?:bytes|length)\b|\S+)(?: ?[([]\w+[)\]])?/gi,
    ) ?? [];
}

/**
 * Cells between spaces, where the one at `dataAt` is itself bytes with spaces between them. They are as many as the
 * cell at `lengthAt` says, since what follows them may look like bytes too; or all that the other columns leave.
 */
export function spaced(count: number, dataAt?: number, lengthAt?: number): Splitter {
  return (line) => {
    const words = line.trim().split(/\s+/);
    if (dataAt === undefined || words.length < dataAt) return words;
    const after = count - dataAt - 1;
    let taken = Math.max(0, words.length - dataAt - after);
    if (after > 0 && lengthAt !== undefined && lengthAt < dataAt) {
      const isPacked = /^(0x)?[0-9a-f]{4,}$/i.test(words[dataAt] ?? "");
      taken = Math.min(Number(words[lengthAt]) || 0, isPacked ? 1 : Infinity);
    }
    // What follows a classic frame's bytes may be padding, but not a time or more than fills eight bytes.
    const isClassic = lengthAt !== undefined && Number(words[lengthAt]) <= 8;
    if (after === 0 && isClassic && (taken > 8 || words.slice(dataAt).some((word) => /\d[.:]\d{3}/.test(word)))) {
      return undefined;
    }
    const cells = [...words.slice(0, dataAt), words.slice(dataAt, dataAt + taken).join(" ")];
    const rest = words.slice(dataAt + taken);
    // A time, an ID and a length in a comment are another row, after a lost line end.
    if (rest.length > after && /\d[.,]\d{1,9} [0-9a-f]{3,8} \d\d?\b/i.test(rest.join(" "))) return undefined;
    return [...cells, ...rest.slice(0, after)];
  };
}

/** PEAK's header: a ruler with a `+` where each column begins, and above each `+` a name. */
export function ruled(above: string[], ruler: string): { names: string[]; split: Splitter } {
  const starts = [...ruler.matchAll(/\+/g)].map(({ index }) => index);
  const names = starts.map((start) => {
    const line = above.findLast((line) => /^[\s;][^\s|]/.test(line.slice(start - 1, start + 1)));
    return line?.slice(start).split(/\s\s|\|/, 1)[0].trim() ?? "";
  });
  // The semicolon that makes the ruler a comment stands in the first column.
  starts[0] = 0;
  const split: Splitter = (line) =>
    starts.some((start) => start > 0 && start < line.length && line[start - 1] !== " ")
      ? undefined
      : starts.map((start, column) => line.slice(start, starts[column + 1]).trim());
  return { names, split };
}
