import type { Radix, TimeUnit } from "../../read_as.ts";
import type { Dressing } from "./line_dressing.ts";

/** The parts of one line, as text. A pattern's named groups give it, or a table's cells. */
export interface Row {
  time?: string;
  id?: string;
  /** One field of bytes, or a field for each. */
  data?: string | string[];
  /** A count of bytes. */
  length?: string;
  /** A length code, or in some tools a count of bytes. */
  dlc?: string;
  /** A number, or an interface's name. */
  channel?: string;
  direction?: string;
  /** Words for the kind of frame, such as `xr` or `Data`. */
  type?: string;
  /** More such words, where a table has a second column of them, such as `Std` or `Extended frame`. */
  format?: string;
  extended?: string;
  remote?: string;
  fd?: string;
  brs?: string;
  esi?: string;
  error?: string;
  /** Whether the recorder lost frames before this one. */
  lost?: string;
  /** An error frame's classes, as SocketCAN's bits. Its data is then SocketCAN's too. */
  errorClass?: number;
  /** The kind of the row, if it is of something that was not on the bus. */
  event?: string;
  /** Why the row, though sound, cannot be given as a frame. Follows "left out 3 rows". */
  leftOut?: string;
  /** What to warn of, though the frame is given. Follows "3 frames". */
  doubt?: string;
  /** Given if the row is no frame, but a message that the recorder joined from several. */
  whole?: { destination: number };
}

type OwnGroup = "fraction" | "flags" | "port" | "bits" | "code" | "start" | "rest" | "extension";
type CanboatGroup = "priority" | "pgn" | "source" | "destination";

/** A row with the groups that only `adapt` understands. */
export type RawRow = Row & Partial<Record<OwnGroup | CanboatGroup, string>>;

export const HEX = { idRadix: 16, byteRadix: 16 } as const;

/** How one tool writes its frames. What is not stated here is worked out from the start of the file. */
export interface Form {
  /** The name in results. */
  format: string;
  /** An ID with `0x` is always hex. */
  idRadix?: Radix;
  byteRadix?: Radix | "base64";
  /** The radix of IDs unless they show another. */
  usualIdRadix?: Radix;
  /** Of times that are plain numbers. */
  unit?: TimeUnit;
  /** The unit that the tool uses, in a form that others imitate with other units. */
  usualUnit?: TimeUnit;
  /** The seconds after which the clock begins again. A time of day does so at midnight unless this says otherwise. */
  wrapsAt?: number;
  /** Whether each time counts from the frame before. */
  hasGaps?: boolean;
  /** Why the times cannot be used. */
  untimed?: string;
  /** The number of the first channel. */
  firstChannel?: 0 | 1;
  /** The channel that a bus of this name takes, or the next one that is free. Without it, names are as in candump. */
  channelFor?(name: string): number;
  /** Whether an ID of eight digits is extended, however small. */
  wideIsExtended?: boolean;
  /** Whether a DLC of 9 to 15 is known to be a code. */
  dlcIsCode?: boolean;
  /** Whether bytes past the stated length may follow. */
  isPadded?: boolean;
  /** Whether no frame has over eight bytes. */
  isClassic?: boolean;
  /** Whether a frame of 9 to 64 bytes may have any length, though no flag says that it is FD. */
  hasAnyFdLength?: boolean;
  /** Whether the lines above a table's header belong to the form, and so are not counted. */
  hasPreamble?: boolean;
  /** What the file says of frames that were lost, without saying when. */
  unplacedLoss?: string;
  /** What the file calls its count of bytes. */
  lengthName?: string;
  /** Lines that belong to the form and say nothing that is needed. */
  notes?: RegExp;
  /** Lines that are counted, by their kind. */
  events?: Record<string, RegExp>;
  /** Lines that show that the recorder was not listening just then, such as commands to it. */
  pauses?: RegExp;
  /** What shows a line to be a damaged row, though it has as many letters as a title. */
  remnant?: RegExp;
  /** The line that ends a finished file. */
  closing?: RegExp;
  /** If the line begins a recording: when, in Unix milliseconds, or NaN. It may refuse the file. */
  begins?(line: string): number | undefined;
  /** Puts the tool's own notation in the usual terms, in place. Nothing if the row is unsound. */
  adapt?(row: RawRow): Row | undefined;
  /** What the start of a file, and the rows in it before `adapt`, add to this description. */
  tune?(head: string, rows: RawRow[]): Partial<Form>;
}

/** A form, and how to find its parts in the lines of one file. */
export interface Layout {
  form: Form;
  split(line: string): Row | undefined;
  /** The line that names a table's columns. */
  header?: string;
  /** For a table of no known tool: its columns' names, and the part that each holds, if any. */
  columns?: [name: string, part?: keyof Row][];
  /** For lines that name neither their tool nor their columns: what they are taken to hold. */
  assumed?: string;
}

/** A layout, and how the lines of one file become the text that it takes apart. */
export interface FileLayout extends Layout {
  dressing: Dressing;
  /** Whether the frames' times are those of Arduino's serial monitor. */
  usesMonitorClock: boolean;
  /** The code page of the text, where it is not UTF-8 and its words matter. */
  encoding?: string;
}

/** A table from a known tool. Its columns are found by name, in any order and with any separator. */
export interface TableForm extends Form {
  /** Names, in lower case and with letters and digits only, that the header must all have. */
  names: string[];
  /** What the start of the file must have as well. */
  mark?: RegExp;
  /** Columns that mean something else here than their names usually do. */
  parts?: Record<string, keyof Row>;
  /** Whether every row has a cell for each byte, even an empty one, so that a shorter row was cut. */
  hasAllByteCells?: boolean;
  /** For rows that may have more cells than the header: whether these further cells show that a line end was lost. */
  holdsAnotherRow?(cells: string[]): boolean;
}
