import { Failure, shorten } from "../../../common/failure.ts";
import { Element, type Role, type Shape } from "./element.ts";

const MAX_DEPTH = 256;
/** A system description of 100 MB has about a million that are kept. */
export const MAX_ELEMENTS = 12_000_000;
const MAX_TEXT_LENGTH = 65_536;
const MAX_SHARED_TEXTS = 50_000;
const MAX_SHARED_ATTRIBUTES = 1000;
const MAX_SHARED_LENGTH = 256;

/** Keeps what a shape asks for, of the elements that a parser reports. */
export class TreeBuilder {
  root?: Element;
  #shape?: Shape;
  /** The open elements that are kept or are wrappers. */
  readonly #open: { tag: string; role: Role; element: Element; children: Element[] }[] = [];
  /** How far the parser is inside an element that is dropped, or is only markup in a text. */
  #skipping = 0;
  #text?: string;
  #count = 0;
  readonly #attributeSets = new Map<string, Element["attributes"]>();
  /** By tag, and then by text. */
  readonly #textElements = new Map<string, Map<string, Element>>();
  readonly #texts = new Map<string, string>();

  constructor(readonly shapeFor: (rootTag: string) => Shape) {}

  get isComplete(): boolean {
    return this.root !== undefined && this.#open.length === 0;
  }

  open(name: string, attributes: Record<string, string>, line: number): void {
    if (this.#open.length + this.#skipping >= MAX_DEPTH) throw overLimit(line, `${MAX_DEPTH} levels of elements`);
    if (this.#skipping > 0 || this.#text !== undefined) return void this.#skipping++;
    const tag = name.slice(name.indexOf(":") + 1);
    const outer = this.#open.at(-1);
    const shape = this.#shape ??= this.shapeFor(tag);
    const role = outer ? shape.role(tag, outer.tag) : "children";
    if (!role) return void this.#skipping++;
    if (role === "wrapper") {
      return void this.#open.push({ tag, role, element: outer!.element, children: outer!.children });
    }
    if (++this.#count > MAX_ELEMENTS) throw overLimit(line, `${MAX_ELEMENTS} elements that describe messages`);
    const element = new Element(this.#own(tag), line, outer?.element);
    element.attributes = this.#attributes(attributes, shape);
    this.root ??= element;
    outer?.children.push(element);
    this.#open.push({ tag, role, element, children: [] });
    if (role === "text") this.#text = "";
  }

  text(text: string): void {
    if (this.#text !== undefined && this.#text.length <= MAX_TEXT_LENGTH) this.#text += text;
  }

  close(): void {
    if (this.#skipping > 0) return void this.#skipping--;
    const { role, element, children } = this.#open.pop()!;
    if (role === "text") element.content = this.#own(this.#text!.trim());
    // A copy has no spare room.
    else if (role === "children" && children.length > 0) element.content = children.slice();
    if (role === "text" && this.#shape!.sharesTexts && !element.attributes) this.#share(element);
    this.#text = undefined;
  }

  /** Puts an equal element, if one is known, in the place of the one that has just ended. */
  #share(element: Element): void {
    const known = this.#textElements.getOrInsertComputed(element.tag, () => new Map());
    if (known.size >= MAX_SHARED_TEXTS) known.clear();
    const siblings = this.#open.at(-1)!.children;
    siblings[siblings.length - 1] = known.getOrInsert(element.text, element);
  }

  /** Most sets of attributes come again and again, and are then one object. */
  #attributes(all: Record<string, string>, shape: Shape): Element["attributes"] {
    let spelling = "";
    for (const key in all) if (shape.keepsAttribute(key, all[key])) spelling += `${key}\0${all[key]}\0`;
    if (!spelling) return undefined;
    const known = this.#attributeSets.get(spelling);
    if (known) return known;
    const kept: Record<string, string> = {};
    for (const key in all) if (shape.keepsAttribute(key, all[key])) kept[key] = this.#own(all[key]);
    if (this.#attributeSets.size >= MAX_SHARED_ATTRIBUTES) this.#attributeSets.clear();
    if (spelling.length <= MAX_SHARED_LENGTH) this.#attributeSets.set(spelling, kept);
    return kept;
  }

  /** The parser's strings are views of its input, which they would keep alive. Most also come again and again. */
  #own(text: string): string {
    const known = this.#texts.get(text);
    if (known !== undefined) return known;
    const copy = ` ${shorten(text, MAX_TEXT_LENGTH)}`.slice(1);
    if (this.#texts.size >= MAX_SHARED_TEXTS) this.#texts.clear();
    this.#texts.set(copy, copy);
    return copy;
  }
}

export function overLimit(line: number, what: string): Failure {
  return new Failure("limit", `line ${line}: there are over ${what}`, "Export a smaller part of the network.");
}
