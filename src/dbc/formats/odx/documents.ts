// The ODX documents of one description, and the references among them.
import { quote } from "../../../common/failure.ts";
import { Numbers, parseNumber } from "../shared/numbers.ts";
import { Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";

export const numbers: Numbers = new Numbers(parseNumber);

/** By rising priority: of two parents that have the same name for something, the later kind wins. */
export const LAYER_TAGS = ["PROTOCOL", "FUNCTIONAL-GROUP", "BASE-VARIANT", "ECU-VARIANT", "ECU-SHARED-DATA"];

export function nameOf(element: Element): string {
  return element.textOf("SHORT-NAME") ?? `unnamed_${element.line}`;
}

/** Its `xsi:type`, whatever prefix the file gives that namespace. */
export function typeOf({ attributes = {} }: Element): string | undefined {
  return attributes["xsi:type"] ?? Object.entries(attributes).find(([name]) => name.endsWith(":type"))?.[1];
}

export function wholeIn(element: Element, tag: string): number | undefined {
  const text = element.textOf(tag);
  return text === undefined ? undefined : numbers.whole(text, `the ${tag}`);
}

export class Documents {
  readonly layers: Element[] = [];
  /** IDs need only be unique within their document. */
  readonly #byRoot = new Map<Element, Map<string, Element>>();
  /** By the name of a container, a layer or a set of communication parameters. */
  readonly #byName = new Map<string, Map<string, Element>>();

  constructor(roots: Element[]) {
    for (const root of roots) {
      const ids = new Map<string, Element>();
      indexIds(root, ids);
      this.#byRoot.set(root, ids);
      const layers = root.children.flatMap(({ children }) => children.filter(({ tag }) => LAYER_TAGS.includes(tag)));
      for (const named of [...layers, ...root.children]) this.#byName.set(nameOf(named), ids);
      for (const layer of layers) this.layers.push(layer);
    }
  }

  /** What an `ID-REF` points at; nothing if its document was not supplied. */
  find(reference: Element): Element | undefined {
    const id = reference.attribute("ID-REF") ?? "";
    const documentName = reference.attribute("DOCREF");
    if (documentName !== undefined) return this.#byName.get(documentName)?.get(id);
    let root = reference;
    while (root.parent) root = root.parent;
    const own = this.#byRoot.get(root)!.get(id);
    if (own) return own;
    // What a layer imports is referred to without its document's name.
    const elsewhere = [...this.#byRoot.values()].flatMap((ids) => ids.get(id) ?? []);
    return elsewhere.length === 1 ? elsewhere[0] : undefined;
  }

  follow(reference: Element): Element {
    const target = this.find(reference);
    if (target) return target;
    const where = reference.attribute("DOCREF");
    const id = quote(reference.attribute("ID-REF") ?? "");
    throw new Problem(`its ${reference.tag} points at ${id}${where ? ` in ${where}` : ""}, which is not there`);
  }
}

function indexIds(element: Element, ids: Map<string, Element>): void {
  const id = element.attribute("ID");
  if (id !== undefined) ids.set(id, element);
  for (const child of element.children) indexIds(child, ids);
}
