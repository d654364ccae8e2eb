// A CANdela document, and the references within it.
import { quote } from "../../../common/failure.ts";
import { commentOf } from "../../services/choices.ts";
import { Numbers, parseNumber } from "../shared/numbers.ts";
import { Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";

export const numbers: Numbers = new Numbers(parseNumber);

export function nameOf(element: Element): string {
  return element.textOf("QUAL") ?? `unnamed_${element.line}`;
}

/** A text that the file has in several languages: the English one, or else the first. */
export function translated(holder?: Element): string | undefined {
  const texts = holder?.all("TUV").filter(({ text }) => text) ?? [];
  return (texts.find((one) => one.attribute("xml:lang")?.startsWith("en")) ?? texts[0])?.text;
}

export function remarksOn(element: Element): string | undefined {
  return commentOf(nameOf(element), translated(element.child("NAME")), translated(element.child("DESC")));
}

export function wholeIn(element: Element, attribute: string): number {
  return numbers.whole(element.attribute(attribute), `the ${attribute} of its ${element.tag}`);
}

export function* descendants(element: Element): Generator<Element> {
  const waiting = [element];
  for (let next; (next = waiting.pop());) {
    yield next;
    for (let index = next.children.length - 1; index >= 0; index--) waiting.push(next.children[index]);
  }
}

export class CddDocument {
  readonly #ids = new Map<string, Element>();

  constructor(readonly root: Element) {
    for (const element of descendants(root)) {
      const id = element.attribute("id");
      if (id !== undefined) this.#ids.set(id, element);
    }
  }

  find(element: Element, attribute: string): Element | undefined {
    return this.#ids.get(element.attribute(attribute) ?? "");
  }

  follow(element: Element, attribute: string): Element {
    const target = this.find(element, attribute);
    if (target) return target;
    throw new Problem(
      `the ${attribute} of its ${element.tag} is ${quote(element.attribute(attribute) ?? "")}, which is not there`,
    );
  }

  /** The fault codes of a RECORDDT, with their texts. */
  faultsOf(table: Element): [number, string][] {
    const records = [...table.all("RECORDREF").flatMap((one) => this.find(one, "idref") ?? []), ...table.all("RECORD")];
    return records.flatMap((record): [number, string][] => {
      const code = numbers.lenient(record.attribute("v"));
      const text = translated(record.child("TEXT"));
      return text && Number.isSafeInteger(code) && code! >= 0 ? [[code!, text]] : [];
    });
  }
}
