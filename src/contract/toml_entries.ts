import { type AST, getStaticTOMLValue, ParseError, parseTOML } from "toml-eslint-parser";
import { Failure } from "../common/failure.ts";

/** One value of a TOML file, with the place that an error about it should name. */
export class Entry {
  readonly children: Map<string, Entry> = new Map();
  /** Absent for a table. */
  value?: unknown;

  constructor(readonly file: string, readonly keys: string[], readonly line: number) {}

  get name(): string {
    return this.keys.at(-1) ?? "";
  }

  get isTable(): boolean {
    return this.value === undefined;
  }

  /** As a JSON value. */
  get whole(): unknown {
    return this.value ?? Object.fromEntries([...this.children].map(([name, child]) => [name, child.whole]));
  }

  /** The same failure, with the file, the line and the key before it. Arguments are spelt as the file has them. */
  blame(thrown: unknown): Failure {
    const failure = Failure.from(thrown);
    const asKeys = (text: string): string => text.replace(/^\{\{\.it\}\}/, "It").replace(/\{\{\.(\w+)\}\}/g, "$1");
    const key = this.keys.map((part) => /^[\w-]+$/.test(part) ? part : JSON.stringify(part)).join(".");
    const message = `${this.file}, line ${this.line}${key && `, ${key}`}: ${asKeys(failure.message)}`;
    return failure.with({ message, hint: failure.hint && asKeys(failure.hint), line: this.line });
  }

  /** Runs what makes sense of this entry, and blames it for any failure. */
  read<T>(make: () => T): T {
    try {
      return make();
    } catch (thrown) {
      throw this.blame(thrown);
    }
  }
}

export function parseEntries(file: string, text: string): Entry {
  const root = new Entry(file, [], 1);
  try {
    for (const node of parseTOML(text, { tomlVersion: "1.1" }).body[0].body) {
      if (node.type === "TOMLKeyValue") addValue(root, node);
      else {
        const table = descend(root, node.key);
        if (node.kind === "array") {
          throw table.blame(
            new Failure(
              "invalid_argument",
              "No table is written in double brackets.",
              "Write [guard.NAME] and the like.",
            ),
          );
        }
        for (const pair of node.body) addValue(table, pair);
      }
    }
    return root;
  } catch (thrown) {
    if (thrown instanceof Failure) throw thrown;
    const [line, cause] = thrown instanceof ParseError
      ? [thrown.lineNumber, thrown.message]
      : [1, "It nests too deeply"];
    const hint =
      `Text goes in straight quotes, as in "200ms"; a Windows path in single ones. A key may stand only once.`;
    throw new Entry(file, [], line).blame(new Failure("invalid_argument", `This is not valid TOML. ${cause}.`, hint));
  }
}

function addValue(table: Entry, { key, value }: AST.TOMLKeyValue): void {
  const entry = descend(table, key);
  if (value.type !== "TOMLInlineTable") entry.value = getStaticTOMLValue(value);
  else for (const pair of value.body) addValue(entry, pair);
}

function descend(table: Entry, { keys, loc }: AST.TOMLKey): Entry {
  return keys.reduce((parent, part) => {
    const name = part.type === "TOMLBare" ? part.name : part.value;
    return parent.children.getOrInsertComputed(
      name,
      () => new Entry(table.file, [...parent.keys, name], loc.start.line),
    );
  }, table);
}
