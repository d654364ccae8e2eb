import type { Value } from "../../../dbc/model.ts";

/** What a column holds in one row. */
export type Cell = number | string | null;

/** At 17 bytes each. The more fit, the fewer row groups a wide table has, and the smaller the footer that lists them. */
const MAX_RUNS = 1 << 21;
/** Encoding a column makes several arrays of this length. V8 is slow to collect any that is over 128 KB. */
const MAX_ROWS = 15_000;
const MAX_STRINGS = 1 << 17;
const NONE = -1;

/**
 * Rows that wait to be written column by column. Each column is kept as runs of equal cells, because most cells of a
 * wide table are empty or repeat the one above.
 */
export class RowGroup {
  rows = 0;
  // The runs of all columns. Each has its first row, its cell, and the column's run before it.
  readonly #starts = new Int32Array(MAX_RUNS);
  /** A number, or in a text column an index into `#strings`. */
  readonly #values = new Float64Array(MAX_RUNS);
  readonly #isEmpty = new Uint8Array(MAX_RUNS);
  readonly #earlier = new Int32Array(MAX_RUNS);
  #runs = 0;
  readonly #strings = new Map<string, number>();
  // Each column's latest run, and its cell. A column is empty until its first run.
  readonly #latestRuns: Int32Array;
  readonly #latestCells: (Value | undefined)[];

  constructor(readonly isText: boolean[]) {
    this.#latestRuns = new Int32Array(isText.length).fill(NONE);
    this.#latestCells = isText.map(() => undefined);
  }

  /** Whether another row might not fit. */
  get isFull(): boolean {
    return this.rows >= MAX_ROWS || this.#runs + this.isText.length > MAX_RUNS || this.#strings.size >= MAX_STRINGS;
  }

  add(row: (Value | undefined)[]): void {
    const latest = this.#latestCells;
    for (let column = 0; column < latest.length; column++) {
      if (!Object.is(row[column], latest[column])) this.#beginRun(column, row[column]);
    }
    this.rows++;
  }

  /** Gives each column's cells in turn, in one array that is filled anew, and then starts afresh. */
  *takeColumns(): Generator<Cell[]> {
    const strings = [...this.#strings.keys()];
    const cells = Array<Cell>(this.rows);
    for (const [column, isText] of this.isText.entries()) {
      cells.fill(null);
      let end = this.rows;
      for (let run = this.#latestRuns[column]; run !== NONE; run = this.#earlier[run]) {
        const value = this.#values[run];
        if (!this.#isEmpty[run]) cells.fill(isText ? strings[value] : value, this.#starts[run], end);
        end = this.#starts[run];
      }
      yield cells;
    }
    this.rows = this.#runs = 0;
    this.#strings.clear();
    this.#latestRuns.fill(NONE);
    this.#latestCells.fill(undefined);
  }

  #beginRun(column: number, cell: Value | undefined): void {
    const run = this.#runs++;
    this.#starts[run] = this.rows;
    this.#isEmpty[run] = Number(cell === undefined);
    if (cell !== undefined) {
      this.#values[run] = this.isText[column]
        ? this.#strings.getOrInsert(String(cell), this.#strings.size)
        : Number(cell);
    }
    this.#earlier[run] = this.#latestRuns[column];
    this.#latestRuns[column] = run;
    this.#latestCells[column] = cell;
  }
}
