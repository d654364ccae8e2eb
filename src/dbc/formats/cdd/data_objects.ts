// Lays out the data objects that a CANdela container holds, one after another.
import type { Signal } from "../../model.ts";
import { type NumberType, outside, type Span } from "../../services/data_types.ts";
import { type End, endOfCases, later, type LayoutBuilder, type Part } from "../../services/layout_builder.ts";
import { Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { type CddType, readType, spanOf } from "./data_types.ts";
import { type CddDocument, nameOf, remarksOn, wholeIn } from "./document.ts";

const NOT_DATA = new Set(["NAME", "DESC", "QUAL", "CVALUETYPE", "PVALUETYPE", "EXCL"]);

/** The children that take room in a message. */
export function partsOf(holder: Element): Element[] {
  return holder.children.filter((child) => !NOT_DATA.has(child.tag) && child.attribute("attrref") === undefined);
}

export function partFor(element: Element, outer: Part): Part {
  return {
    path: [...outer.path, nameOf(element)],
    line: element.line,
    comment: remarksOn(element),
    branch: outer.branch,
  };
}

export class DataObjects {
  /** The number that was placed last, which a later part may use as its selector. */
  lastNumber?: Signal;

  constructor(readonly builder: LayoutBuilder, readonly document: CddDocument, readonly types: Map<Element, CddType>) {}

  /** Places each of the elements where the one before ended. */
  inTurn(elements: Element[], at: number, outer: Part, place: (element: Element, part: Part, at: number) => End): End {
    return elements.reduce((previous: End, element) => {
      const part = partFor(element, outer);
      if (previous.variable) return this.builder.unplaced(part, previous);
      return this.builder.guarded(part, previous.at, () => place(element, part, previous.at));
    }, { at });
  }

  placeAll(holder: Element, at: number, outer: Part): End {
    return this.inTurn(partsOf(holder), at, outer, (object, part, start) => this.#place(object, part, start));
  }

  numberType(definition: Element): NumberType {
    const { type, count } = this.#typeOf(definition);
    if (!("block" in type) && count === undefined) return type;
    throw new Problem(`its type ${nameOf(definition)} is not one number`);
  }

  value(definition: Element, part: Part, at: number): End {
    if (definition.tag === "STRUCTDT") return this.placeAll(definition, at, part);
    if (definition.tag === "MUXDT") {
      const type = this.numberType(this.document.follow(definition, "dtref"));
      const selector = this.builder.number(part, type, { at });
      return this.cases(definition, selector, part, selector.field.byteEnd);
    }
    const { type, count } = this.#typeOf(definition);
    if ("block" in type) return this.builder.value(part, type, { at });
    if (type.bits % 8 > 0) return this.builder.rest(part, at, `it has ${type.bits} bits, and is in no bit field`);
    const end = this.builder.reserve(part, at + (count ?? 1) * type.bits / 8);
    if (count === undefined) this.lastNumber = this.builder.number(part, type, { at });
    for (let index = 0; index < (count ?? 0); index++) {
      const path = part.path.with(-1, `${part.path.at(-1)}_${index + 1}`);
      this.builder.number({ ...part, path }, type, { at: at + index * type.bits / 8 });
    }
    return end;
  }

  /** The cases of a MUXDT, and its structure for every other value. */
  cases(mux: Element, selector: Signal, outer: Part, at: number): End {
    if (selector.undecoded) return this.builder.rest(outer, at, `its selector is not decoded`);
    selector.isSelector = true;
    const cases = mux.all("CASE").map((element) => ({ element, keys: spanOf(element).map(Number) as Span }));
    const place = (holder: Element, name: string, ranges: Span[]): End => {
      const structure = holder.child("STRUCTURE");
      const part = { ...outer, path: [...outer.path, name], branch: { selector, ranges } };
      return structure ? this.placeAll(structure, at, part) : { at };
    };
    const ends = cases.map(({ element, keys }) =>
      place(element, `Case_0x${keys[0].toString(16).toUpperCase()}`, [keys])
    );
    ends.push(place(mux, "Case_Default", outside(cases.map(({ keys }) => keys))));
    return endOfCases(ends, at, outer.path.at(-1)!);
  }

  #place(object: Element, part: Part, at: number): End {
    switch (object.tag) {
      case "DATAOBJ":
      case "SPECDATAOBJ":
      case "GODTCDATAOBJ":
      case "RECORDDATAOBJ":
        return this.value(this.#definitionOf(object), part, at);
      case "GAPDATAOBJ":
        if (wholeIn(object, "bl") % 8 > 0) throw new Problem("it is a gap of part of a byte, and is in no bit field");
        return this.builder.reserve(part, at + wholeIn(object, "bl") / 8);
      case "DIDDATAREF": {
        const structure = this.document.follow(object, "didRef").child("STRUCTURE");
        return structure ? this.placeAll(structure, at, part) : { at };
      }
      case "STRUCT":
        return this.#bitField(object, part, at);
      case "UNION":
        return partsOf(object).map((view) => this.inTurn([view], at, part, (...args) => this.#place(...args)))
          .reduce(later, { at });
      default:
        return this.builder.rest(part, at, `it is a ${object.tag}`);
    }
  }

  /** The members share one integer, from its least significant bit up. */
  #bitField(struct: Element, outer: Part, at: number): End {
    const members = partsOf(struct).map((element) => {
      const type = element.tag === "GAPDATAOBJ" ? undefined : this.numberType(this.#definitionOf(element));
      return { element, type, bits: type?.bits ?? wholeIn(element, "bl") };
    });
    const coded = this.document.find(struct, "dtref")?.child("CVALUETYPE");
    const count = coded?.attribute("qty") === "field" ? wholeIn(coded, "minsz") : 1;
    const bytes = Math.ceil(
      (coded ? count * wholeIn(coded, "bl") : members.reduce((sum, { bits }) => sum + bits, 0)) / 8,
    );
    if (!coded && bytes > 1) throw new Problem("it is a bit field of several bytes with no byte order");
    const bigEndian = coded?.attribute("bo") !== "12";
    let shift = 0;
    for (const { element, type, bits } of members) {
      if (type) this.builder.number(partFor(element, outer), { ...type, bigEndian }, { at, shift, bytes });
      shift += bits;
    }
    return this.builder.reserve(outer, at + bytes);
  }

  /** An object refers to its type, or holds it. */
  #definitionOf(object: Element): Element {
    return object.children.find((child) => child.child("CVALUETYPE")) ?? this.document.follow(object, "dtref");
  }

  #typeOf(definition: Element): CddType {
    return this.types.getOrInsertComputed(definition, () => readType(definition, this.document));
  }
}
