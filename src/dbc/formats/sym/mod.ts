import { idDigits, keyFor, MAX_STANDARD_ID } from "../../../can/frame.ts";
import { quote } from "../../../common/failure.ts";
import type { ProblemLog } from "../../problems.ts";
import { MAX_SELECTOR_DEPTH, Tally } from "../shared/bounds.ts";
import {
  type Branch,
  branchAt,
  checkLength,
  draftMessage,
  meaningOf,
  type MessageDraft,
  type SignalDraft,
} from "../shared/drafts.ts";
import { RangeTable } from "../shared/labels.ts";
import { attempt, Problem } from "../shared/problem.ts";
import { joinRepeats } from "../shared/repeats.ts";
import { type SectionShape, settleLengths } from "./lengths.ts";
import { SignalReader } from "./signals.ts";
import { type Section, splitStatements, type Statement } from "./statements.ts";
import { numbers, Tokens } from "./tokens.ts";

const FRAME_TYPES = {
  standard: { extended: false, fd: false },
  extended: { extended: true, fd: false },
  fdstandard: { extended: false, fd: true },
  fdextended: { extended: true, fd: true },
};
const FLAGS = { true: true, false: false };
/** Keys that no frame depends on. */
const UNUSED_KEYS = /^(timeout|mininterval|color)$/;
const MAX_IDS_IN_RANGE = 2048;
const USUAL_LENGTH = 8;

interface SymFile {
  signals: SignalReader;
  /** The bit rate switch of messages that do not set their own. */
  brs: boolean;
  tally: Tally;
  problems: ProblemLog;
}

/** The messages of a PEAK symbol file, of format version 5 or 6. */
export function symMessages(text: string, problems: ProblemLog): MessageDraft[] {
  const statements = splitStatements(text, problems);
  const brs = statements.header.some(({ key, value }) => key === "brs" && /^\s*true/i.test(value));
  const file = { signals: new SignalReader(statements, problems), brs, tally: new Tally(), problems };
  return bySymbol(statements.sections).flatMap((sections) => {
    const [{ name, line }] = sections;
    file.tally.message(line);
    const skip = (cause: string): void =>
      problems.addUrgent("unreadable", `skipped the message ${quote(name)}: ${cause}`, line);
    return attempt(() => new SymbolReader(sections, file).read(), skip) ?? [];
  });
}

/** A section goes on with the last symbol of its name, unless it has an ID of its own or neither is multiplexed. */
function bySymbol(sections: Section[]): Section[][] {
  const latest = new Map<string, { id?: string; isMultiplexed: boolean; sections: Section[] }>();
  return sections.flatMap((section) => {
    const id = section.statements.find(({ key }) => key === "id")?.value.split("//")[0].trim().toLowerCase();
    const isMultiplexed = hasSelector(section);
    const symbol = latest.get(section.name);
    if (symbol && (id === undefined || id === symbol.id && (isMultiplexed || symbol.isMultiplexed))) {
      symbol.sections.push(section);
      return [];
    }
    latest.set(section.name, { id, isMultiplexed, sections: [section] });
    return [latest.get(section.name)!.sections];
  });
}

function hasSelector({ statements }: Section): boolean {
  return statements.some(({ key }) => key === "mux");
}

/** Puts one symbol together from its sections. */
class SymbolReader {
  readonly #draft: MessageDraft;
  #lastId?: number;
  #isValid = true;
  /** What `Type` says, which outranks the number of digits in the ID. */
  #statesExtended?: boolean;
  #hasEightDigits = false;
  /** For each section, the selector values that it is for and the lengths that it states. */
  readonly #shapes: SectionShape[] = [];
  /** By the branch that they are on and the bits that they read. Each takes the name of its first value. */
  readonly #selectors = new Map<string, { selector: SignalDraft; names: RangeTable }>();

  constructor(readonly sections: Section[], readonly file: SymFile) {
    const [{ line, name }] = sections;
    this.#draft = draftMessage({ line, name, id: 0, extended: false, len: USUAL_LENGTH, brs: file.brs });
  }

  /** One message for each of the symbol's IDs. */
  read(): MessageDraft[] {
    for (const section of this.sections) this.#section(section);
    const draft = this.#draft;
    if (this.#lastId === undefined) throw new Problem("it has no readable ID");
    if (!this.#isValid) throw new Problem("it is marked as not valid");
    draft.extended = this.#statesExtended ?? this.#hasEightDigits;
    if (this.#hasEightDigits && !draft.extended && draft.id <= MAX_STANDARD_ID) {
      this.file.problems.add(
        "frame_format",
        `${draft.name} has an ID of eight digits, but is 11-bit as its Type says`,
        draft.line,
      );
    }
    settleLengths(draft, this.#shapes, this.file.problems);
    draft.signals = joinRepeats(draft.signals);
    return [draft, ...this.#forFurtherIds(this.#lastId)];
  }

  #forFurtherIds(lastId: number): MessageDraft[] {
    const draft = this.#draft;
    const { tally, problems } = this.file;
    if (lastId - draft.id >= MAX_IDS_IN_RANGE) {
      problems.addUrgent(
        "skipped",
        `${draft.name} has only its first ID: its range is over ${MAX_IDS_IN_RANGE} IDs`,
        draft.line,
      );
      return [];
    }
    return Array.from({ length: lastId - draft.id }, (_, index) => {
      const id = draft.id + index + 1;
      tally.message(draft.line);
      draft.signals.forEach((_, count) => tally.signal(draft.line, count + 1));
      return { ...draft, id, name: `${draft.name}_${idDigits(keyFor(id, draft.extended))}` };
    });
  }

  #section({ statements, strayId }: Section): void {
    if (strayId) this.#draft.damage.push(`line ${strayId} has a stray ID; what follows it is left out`);
    const path: Branch[] = [];
    this.#shapes.push({ path, lengths: [] });
    const isSignal = ({ key }: Statement): boolean => key === "var" || key === "sig";
    const unread = statements.filter((statement) =>
      !isSignal(statement) && !UNUSED_KEYS.test(statement.key) &&
      !this.#try(statement, (tokens) => this.#property(statement, tokens, path))
    );
    // If a line that was a Mux, or may have been, is lost, nothing says when these signals are present.
    const mayBeBranch = path.length === 0 && this.sections.length > 1;
    if (unread.some(({ key }) => key === "mux" || mayBeBranch)) return;
    for (const statement of statements.filter(isSignal)) {
      const read = statement.key === "var" ? "variable" : "reference";
      this.#try(statement, (tokens) => {
        this.#add({ ...this.file.signals[read](tokens, statement.line), branch: path.at(-1) });
      });
    }
  }

  /** Whether the line could be read. If not, the message is damaged. */
  #try({ line, value }: Statement, read: (tokens: Tokens) => void): boolean {
    const { damage } = this.#draft;
    const before = damage.length;
    attempt(() => read(new Tokens(value)), (cause) => damage.push(`line ${line} could not be read (${cause})`));
    return damage.length === before;
  }

  #add(signal: SignalDraft): SignalDraft {
    this.file.tally.signal(signal.line, this.#draft.signals.push(signal));
    return signal;
  }

  #property({ key, line }: Statement, tokens: Tokens, path: Branch[]): void {
    const draft = this.#draft;
    const rest = (): string => tokens.rest().join(" ").toLowerCase();
    switch (key) {
      case "":
        throw new Problem("it is not of the form Key=value");
      case "mux":
        return void path.push(this.#branch(tokens, line, path));
      case "id":
        draft.comment ??= tokens.comment;
        return this.#ids(rest());
      case "type": {
        const { extended, fd } = meaningOf(FRAME_TYPES, rest(), "its type");
        draft.fd = fd;
        if ((this.#statesExtended ??= extended) !== extended) throw new Problem("an earlier line gives another type");
        return;
      }
      case "len":
      case "dlc": {
        const len = numbers.whole(rest(), "its length");
        checkLength(len);
        this.#shapes.at(-1)!.lengths.push(len);
        return;
      }
      case "brs":
        return void (draft.brs = meaningOf(FLAGS, rest(), "BRS"));
      case "valid":
        return void (this.#isValid = meaningOf(FLAGS, rest(), "Valid"));
      case "cycletime":
        return void (draft.cycleMs ||= numbers.lenient(tokens.peek()));
      default:
        // With a position, it is a misspelt signal.
        if (/ \d/.test(rest())) throw new Problem(`${quote(key)} is not a known key`);
        this.file.problems.add("skipped", `skipped the unknown key ${quote(key)}`, line);
    }
  }

  /** Each further `Mux` of a section lies within the branch of the one before. */
  #branch(tokens: Tokens, line: number, path: Branch[]): Branch {
    if (path.length >= MAX_SELECTOR_DEPTH) throw new Problem(`it has over ${MAX_SELECTOR_DEPTH} multiplexers`);
    const [written, value] = this.file.signals.selector(tokens, line);
    const outer = path.map(({ selector, ranges }) => [selector.line, ranges[0][0]]);
    const place = [...outer, written.startBit, written.bitLength, written.bigEndian].join();
    if (!this.#selectors.has(place)) {
      const names = new RangeTable();
      this.#selectors.set(place, { selector: this.#add({ ...written, table: names, branch: path.at(-1) }), names });
    }
    const { selector, names } = this.#selectors.get(place)!;
    names.add(written.name, value);
    return branchAt(selector, value);
  }

  /** `123h`, or `100h-1FFh`. Without a `Type`, eight digits mean an extended ID. */
  #ids(written: string): void {
    const ends = written.split("-");
    const [first, last = first] = ends.map((end) => numbers.whole(end.trim(), "its ID"));
    if (ends.length > 2 || last < first) throw new Problem(`${quote(written)} is not a range of IDs`);
    [this.#draft.id, this.#lastId] = [first, last];
    this.#hasEightDigits ||= /^[0-9a-f]{8}h/.test(written);
  }
}
