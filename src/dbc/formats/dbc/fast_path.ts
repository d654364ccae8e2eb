import type { Scanner } from "./scanner.ts";
import { type SignalStatement, type Statements, USED_ATTRIBUTES } from "./statements.ts";
import { LazyTable } from "./value_table.ts";

// Nine lines in ten are one of these, exactly as Vector's editor writes them. Taking such a line in one match makes
// loading several times faster. Whatever differs in any way, and the last line of a file, goes to the tokeniser.

const NAME = String.raw`(\w{1,200})`;
const NUMBER = String.raw`(-?\d{1,30}(?:\.\d{1,30})?(?:[eE][+-]?0{0,2}\d\d?)?)`;
const TEXT = String.raw`"[^"\\\n]{0,500}"`;
const PAIRS = String.raw`((?: -?\d{1,20} ${TEXT}){0,5000}) ?;`;
const NOT_LAST = String.raw`(?=\n\s{0,80}\S)`;

function line(pattern: string): RegExp {
  return new RegExp(`${pattern} ?${NOT_LAST}`, "y");
}

const SIGNAL = line(
  String.raw`SG_ ${NAME} (?:(M|m\d{1,9}) )?: (\d{1,4})\|([1-9]\d{0,3})@([01])([+-]) \(${NUMBER},${NUMBER}\) ` +
    String.raw`\[${NUMBER}\|${NUMBER}\] (${TEXT}) {1,2}(?!SG_|BO_)\w{1,200}(?:,(?!SG_|BO_)\w{1,200}){0,200}`,
);
const ATTRIBUTE = line(String.raw`BA_ "${NAME}" (?:BO_ (\d{1,10})|SG_ (\d{1,10}) ${NAME}) (?:${NUMBER}|(${TEXT}));`);
const UNUSED_ATTRIBUTES = line(
  String.raw`(?:\n?BA_ "(?!(?:${
    [...USED_ATTRIBUTES].join("|")
  })")\w+" (?:BO_ \d+|SG_ \d+ \w{1,200}) (?:-?\d{1,30}|${TEXT});){1,1000}`,
);
const LABELS = line(String.raw`VAL_ (\d{1,10}) ${NAME}${PAIRS}`);
const TABLE = line(String.raw`VAL_TABLE_ ${NAME}${PAIRS}`);

export function fastSignal(scanner: Scanner, line: number): SignalStatement | undefined {
  const found = scanner.take(SIGNAL);
  return found && {
    line,
    name: found[1],
    multiplexing: found[2] ?? "",
    startBit: +found[3],
    bitLength: +found[4],
    order: +found[5],
    signed: found[6] === "-",
    factor: +found[7],
    offset: +found[8],
    min: +found[9],
    max: +found[10],
    unit: found[11].slice(1, -1),
  };
}

/** False if the next line is not an attribute or a value table in its usual spelling. */
export function fastAnnotation(scanner: Scanner, line: number, { annotations, valueTables }: Statements): boolean {
  if (scanner.take(UNUSED_ATTRIBUTES)) return true;
  let found = scanner.take(ATTRIBUTE);
  if (found) {
    const content = { kind: "attribute", name: found[1], value: found[6]?.slice(1, -1) ?? +found[5] } as const;
    if (USED_ATTRIBUTES.has(content.name)) {
      annotations.push({ line, id: +(found[2] ?? found[3]), signal: found[4], content });
    }
  } else if ((found = scanner.take(LABELS))) {
    annotations.push({
      line,
      id: +found[1],
      signal: found[2],
      content: { kind: "labels", table: new LazyTable(found[3]) },
    });
  } else if ((found = scanner.take(TABLE))) valueTables.set(found[1], new LazyTable(found[2]));
  return found !== undefined;
}
