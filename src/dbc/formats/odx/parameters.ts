// Lays out the parameters of one request or response.
import { blockFromInput } from "../../blocks.ts";
import { Failure } from "../../../common/failure.ts";
import type { Signal } from "../../model.ts";
import { commentOf } from "../../services/choices.ts";
import { type DataType, type NumberType, outside, type Span, SpanTable } from "../../services/data_types.ts";
import {
  type End,
  endOfCases,
  later,
  type LayoutBuilder,
  type Part,
  type Position,
} from "../../services/layout_builder.ts";
import { Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { codedType, type DataTypes, rawsOf } from "./data_types.ts";
import { nameOf, numbers, typeOf, wholeIn } from "./documents.ts";
import type { Variant } from "./variant.ts";

export interface Row {
  element: Element;
  keys: Span;
}

/** What a TABLE-KEY has settled: one row, or a selector that picks among them. */
interface Key {
  rows: Row[];
  selector?: Signal;
}

/** Reads the rows of each table once. */
export class Tables {
  readonly #rows = new Map<Element, { type: NumberType; rows: Row[]; byKey: Map<number, Row> }>();

  constructor(readonly types: DataTypes) {}

  of(table: Element): { type: NumberType; rows: Row[]; byKey: Map<number, Row> } {
    return this.#rows.getOrInsertComputed(table, () => {
      const { variant } = this.types;
      const type = this.types.keyType(variant.required(table, "KEY-DOP"));
      const elements = [
        ...table.all("TABLE-ROW"),
        ...table.all("TABLE-ROW-REF").map((one) => variant.documents.follow(one)),
      ];
      const labelled = new Map(
        type.table?.entries.map(([low, high, text]): [string, Span] => [text, [Number(low), Number(high)]]),
      );
      const rows = elements.map((element) => {
        const key = element.textOf("KEY");
        return { element, keys: labelled.get(key ?? "") ?? rawsOf({ ...type, table: undefined }, key) };
      });
      return { type, rows, byKey: new Map(rows.map((row) => [row.keys[0], row])) };
    });
  }
}

export class Parameters {
  readonly #keys = new Map<Element, Key>();
  readonly #variant: Variant;

  /** `request` is the constant start of the request, for a response to echo. `pinned` fixes the table key at one byte. */
  constructor(
    readonly builder: LayoutBuilder,
    readonly tables: Tables,
    readonly request: Uint8Array = new Uint8Array(),
    readonly pinned?: { at: number; key: number },
  ) {
    this.#variant = tables.types.variant;
  }

  /** The parameters of a request, a response or a structure that begins at `origin`. */
  placeAll(owner: Element, origin: number, outer: Part): End {
    let previous: End = { at: origin };
    let end = previous;
    for (const parameter of owner.all("PARAM")) {
      const name = nameOf(parameter);
      const comment = commentOf(name, parameter.textOf("LONG-NAME"), parameter.textOf("DESC"));
      const part = { path: [...outer.path, name], line: parameter.line, comment, branch: outer.branch };
      const offset = wholeIn(parameter, "BYTE-POSITION");
      const at = offset === undefined ? previous.at : origin + offset;
      previous = offset === undefined && previous.variable
        ? this.builder.unplaced(part, previous)
        : this.builder.guarded(part, at, () => this.#place(parameter, part, at));
      end = later(end, previous);
    }
    const size = wholeIn(owner, "BYTE-SIZE");
    return size === undefined ? end : this.builder.reserve(outer, origin + size);
  }

  #place(parameter: Element, part: Part, at: number): End {
    const { builder } = this;
    const position = { at, shift: wholeIn(parameter, "BIT-POSITION") ?? 0 };
    switch (typeOf(parameter)) {
      case "CODED-CONST": {
        const type = codedType(parameter);
        const text = parameter.textOf("CODED-VALUE");
        return this.#constant(part, type, position, text, () => numbers.exact(text, "the CODED-VALUE"));
      }
      case "PHYS-CONST": {
        const type = this.tables.types.of(this.#variant.required(parameter, "DOP"));
        const text = parameter.textOf("PHYS-CONSTANT-VALUE");
        return this.#constant(part, type, position, text, (number) => rawsOf(number, text)[0]);
      }
      case "RESERVED":
        return builder.reserve(part, at + Math.ceil((position.shift + (wholeIn(parameter, "BIT-LENGTH") ?? 0)) / 8));
      case "MATCHING-REQUEST-PARAM": {
        const from = numbers.whole(parameter.textOf("REQUEST-BYTE-POS"), "the REQUEST-BYTE-POS");
        const length = numbers.whole(parameter.textOf("BYTE-LENGTH"), "the BYTE-LENGTH");
        builder.constantBytes(part, at, this.request.subarray(from, from + length));
        return builder.reserve(part, at + length);
      }
      case "VALUE":
      case "SYSTEM":
      case "LENGTH-KEY":
        return this.#data(this.#variant.required(parameter, "DOP"), part, position);
      case "TABLE-KEY":
        return this.#tableKey(parameter, part, position);
      case "TABLE-STRUCT":
        return this.#tableStruct(parameter, part, at);
      default:
        return builder.rest(part, at, `it is a parameter of the type ${typeOf(parameter)}`);
    }
  }

  #constant(
    part: Part,
    type: DataType,
    position: Position,
    text: string | undefined,
    rawOf: (type: NumberType) => number | bigint,
  ): End {
    if (type.undecoded) throw new Problem(type.undecoded);
    if ("block" in type) {
      try {
        const bytes = blockFromInput({ name: "the constant", type: "bytes", block: type.block } as Signal, text ?? "");
        return this.builder.constantBytes(part, position.at, bytes);
      } catch (thrown) {
        throw thrown instanceof Failure ? new Problem("its constant does not fit its type") : thrown;
      }
    }
    const raw = rawOf(type);
    if (type.type.startsWith("float") || raw < 0 && (type.negatives || type.type === "bcd")) {
      throw new Problem(`it is a constant of the type ${type.type}`);
    }
    const isBcd = type.type === "bcd" && /^\d+$/.test(String(raw));
    return this.builder.constant(part, type, position, isBcd ? BigInt(`0x${raw}`) : raw);
  }

  #data(definition: Element, part: Part, position: Position): End {
    const { at } = position;
    switch (definition.tag) {
      case "DATA-OBJECT-PROP":
      case "DTC-DOP":
        return this.builder.value(part, this.tables.types.of(definition), position);
      case "STRUCTURE":
        if (position.shift) throw new Problem("it is a structure that does not begin on a byte");
        return this.placeAll(definition, at, part);
      case "MUX":
        return this.#multiplexer(definition, part, at);
      case "STATIC-FIELD":
        return this.#staticField(definition, part, at);
      case "ENV-DATA-DESC":
        return this.builder.rest(part, at, "its layout depends on the fault code");
      default:
        return this.builder.rest(part, at, "it is a list whose length varies");
    }
  }

  #staticField(field: Element, part: Part, at: number): End {
    const item = this.#variant.required(field, "BASIC-STRUCTURE");
    const count = numbers.whole(field.textOf("FIXED-NUMBER-OF-ITEMS"), "the FIXED-NUMBER-OF-ITEMS");
    const size = numbers.whole(field.textOf("ITEM-BYTE-SIZE"), "the ITEM-BYTE-SIZE");
    const end = this.builder.reserve(part, at + count * size);
    for (let index = 0; index < count && size > 0; index++) {
      const path = part.path.with(-1, `${part.path.at(-1)}_${index + 1}`);
      this.placeAll(item, at + index * size, { ...part, path });
    }
    return end;
  }

  #multiplexer(mux: Element, part: Part, at: number): End {
    const key = mux.child("SWITCH-KEY");
    if (!key) throw new Problem("it has no SWITCH-KEY");
    const type = this.tables.types.keyType(this.#variant.required(key, "DATA-OBJECT-PROP"));
    const cases = mux.all("CASE").map((element): Row => {
      const [low] = rawsOf(type, element.textOf("LOWER-LIMIT"));
      return { element, keys: [low, rawsOf(type, element.textOf("UPPER-LIMIT") ?? element.textOf("LOWER-LIMIT"))[1]] };
    });
    const others = outside(cases.map(({ keys }) => keys));
    const fallback = mux.child("DEFAULT-CASE");
    const position = { at: at + (wholeIn(key, "BYTE-POSITION") ?? 0), shift: wholeIn(key, "BIT-POSITION") };
    const selector = this.#selector(part, type, position, fallback ? [] : others);
    const start = at + (wholeIn(mux, "BYTE-POSITION") ?? 0);
    const ends = cases.map(({ element, keys }) => this.#case(element, part, start, { selector, ranges: [keys] }));
    if (fallback) ends.push(this.#case(fallback, part, start, { selector, ranges: others }));
    return later({ at: selector.field.byteEnd }, endOfCases(ends, start, part.path.at(-1)!));
  }

  #selector(part: Part, type: NumberType, position: Position, barred: Span[]): Signal {
    const selector = this.builder.number(part, { ...type, barred: [...type.barred ?? [], ...barred] }, position);
    selector.isSelector = true;
    return selector;
  }

  /** A multiplexer's case or a table's row. One that is a single value has the name of the parameter. */
  #case(choice: Element, outer: Part, at: number, branch: Part["branch"]): End {
    const part = { ...outer, branch, line: choice.line, path: [...outer.path, nameOf(choice)] };
    return this.builder.guarded(part, at, () => {
      const structure = this.#variant.target(choice, "STRUCTURE");
      if (structure) return this.#data(structure, part, { at });
      const single = this.#variant.target(choice, "DATA-OBJECT-PROP");
      return single ? this.#data(single, { ...part, path: [...part.path, outer.path.at(-1)!] }, { at }) : { at };
    });
  }

  #tableKey(parameter: Element, part: Part, position: Position): End {
    const byId = parameter.child("TABLE-ROW-REF");
    const fixed = byId && this.#variant.documents.follow(byId);
    const table = fixed?.parent ?? this.#variant.required(parameter, "TABLE", "tables");
    const { type, rows, byKey } = this.tables.of(table);
    const rowName = parameter.child("TABLE-ROW-SNREF")?.attribute("SHORT-NAME");
    const isPinned = this.pinned?.at === position.at && !part.branch;
    if (!fixed && rowName === undefined && !isPinned) {
      // A key's own type often has no names for the rows.
      const table = type.table ?? new SpanTable(rows.map(({ element, keys }) => [...keys, nameOf(element)]));
      const selector = this.#selector(part, { ...type, table }, position, outside(rows.map(({ keys }) => keys)));
      this.#keys.set(parameter, { rows, selector });
      return { at: selector.field.byteEnd };
    }
    const row = fixed || rowName !== undefined
      ? rows.find(({ element }) => element === fixed || nameOf(element) === rowName)
      : byKey.get(this.pinned!.key);
    if (!row) throw new Problem(`${nameOf(table)} has no row for it`);
    this.#keys.set(parameter, { rows: [row] });
    return this.#constant(part, type, position, undefined, () => row.keys[0]);
  }

  #tableStruct(parameter: Element, part: Part, at: number): End {
    const byId = parameter.child("TABLE-KEY-REF");
    const name = parameter.child("TABLE-KEY-SNREF")?.attribute("SHORT-NAME");
    const keyParameter = byId
      ? this.#variant.documents.follow(byId)
      : [...this.#keys.keys()].findLast((one) => nameOf(one) === name);
    const key = keyParameter && (this.#keys.get(keyParameter) ?? this.#keyOfRequest(keyParameter));
    if (!key) return this.builder.rest(part, at, "its layout depends on a key that it does not carry");
    const { rows, selector } = key;
    const ends = rows.map(({ element, keys }) =>
      this.#case(element, part, at, selector ? { selector, ranges: [keys] } : part.branch)
    );
    return endOfCases(ends, at, part.path.at(-1)!);
  }

  /** A response may echo the key as plain bytes, and refer to the request's. */
  #keyOfRequest(keyParameter: Element): Key | undefined {
    const table = this.pinned && this.#variant.target(keyParameter, "TABLE", "tables");
    const row = table && this.tables.of(table).byKey.get(this.pinned!.key);
    return row && { rows: [row] };
  }
}
