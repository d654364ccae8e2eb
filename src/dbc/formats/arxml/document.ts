import { Failure, quote } from "../../../common/failure.ts";
import type { Raw } from "../../model.ts";
import type { ProblemLog, Rule } from "../../problems.ts";
import { Tally } from "../shared/bounds.ts";
import { Numbers, parseNumber } from "../shared/numbers.ts";
import { attempt, Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";

/** Far longer than any real path. */
const MAX_PATH_LENGTH = 2000;
/** References can make a small file describe any amount. Following one counts as many as its target has parts. */
const MAX_WORK = 100_000_000;

/** Whole numbers with a leading zero are octal. */
export const numbers: Numbers = new Numbers((text): Raw | undefined => {
  if (/^0[0-7]{1,17}$/.test(text)) return parseInt(text, 8);
  if (/^-?INF$/.test(text)) return text === "INF" ? Infinity : -Infinity;
  return /^(true|false)$/i.test(text) ? Number(isTrue(text)) : parseNumber(text);
});

export function isTrue(text?: string): boolean {
  return /^(true|1)$/i.test(text ?? "");
}

export function nameOf(element: Element): string {
  return element.textOf("SHORT-NAME") ?? "";
}

/** The one child of that tag. Variants of a system may each give their own, and nothing says which applies. */
export function sole(element: Element, tag: string): Element | undefined {
  const [first, ...others] = element.all(tag);
  if (others.every((other) => other.equals(first))) return first;
  throw new Problem(`${nameOf(element) || element.tag} has several variants of ${tag}`);
}

export function wholeIn(element: Element, tag: string): number {
  return numbers.whole(sole(element, tag)?.text, `the ${tag} of ${nameOf(element) || element.tag}`);
}

/** Its description, in English if there is a choice. */
export function commentOf(element?: Element): string | undefined {
  const texts = element?.all("L-2").filter(({ text }) => text) ?? [];
  const chosen = texts.find((text) => !text.attribute("L")) ?? texts.at(0);
  return chosen?.text.split("\n").map((line) => line.trim()).join("\n");
}

/** An ARXML file, whose elements refer to each other by paths of short names. */
export class ArxmlDocument {
  readonly tally: Tally = new Tally();
  readonly isVersion3: boolean;
  readonly #byPath = new Map<string, Element>();
  /** Paths of several elements that differ. */
  readonly #ambiguous = new Set<string>();
  readonly #byTag = new Map<string, Element[]>();
  readonly #bases = new Map<Element, Element[]>();
  readonly #reported = new Set<string>();
  #work = 0;

  constructor(root: Element, readonly problems: ProblemLog) {
    this.isVersion3 = root.child("TOP-LEVEL-PACKAGES") !== undefined;
    this.#index(root, "");
  }

  /** Every named element of these tags. */
  all(...tags: string[]): Element[] {
    return tags.flatMap((tag) => this.#byTag.get(tag) ?? []);
  }

  /** What the reference of that tag names; nothing if there is no such reference. One that dangles is a problem. */
  follow(from: Element, tag: string): Element | undefined {
    const reference = sole(from, tag);
    return reference && this.target(reference);
  }

  require(from: Element, tag: string): Element {
    const found = this.follow(from, tag);
    if (!found) throw new Problem(`${nameOf(from) || from.tag} has no ${tag}`);
    return found;
  }

  target(reference: Element): Element {
    const path = this.pathIn(reference);
    const found = this.#byPath.get(path);
    if (!found) throw new Problem(`${quote(path)} is not in this file`);
    if (this.#ambiguous.has(path)) throw new Problem(`${quote(path)} is defined twice, differently`);
    this.spend(found.children.length, reference.line);
    return found;
  }

  /** The target, if the file has it. */
  find(reference: Element): Element | undefined {
    return attempt(() => this.target(reference), () => {});
  }

  /** For a reference that no value depends on: one that dangles is only warned of. */
  optional(reference?: Element): Element | undefined {
    return reference && attempt(() => this.target(reference), (cause) => {
      this.warnOnce("dangling_reference", `skipped a ${reference.tag}: ${cause}`, reference.line);
    });
  }

  warnOnce(rule: Rule, text: string, line: number): void {
    if (!this.#reported.has(text)) this.problems.add(rule, text, line);
    this.#reported.add(text);
  }

  spend(work: number, line: number): void {
    if ((this.#work += work) <= MAX_WORK) return;
    const cause = `line ${line}: its references lead to over ${MAX_WORK} elements`;
    throw new Failure("limit", cause, "Export a smaller part of the network.");
  }

  /** A relative path starts at a base that a package around the reference defines. */
  pathIn(reference: Element): string {
    if (reference.text.startsWith("/")) return reference.text;
    const label = reference.attribute("BASE");
    const isWanted = (base: Element): boolean =>
      label === undefined ? isTrue(base.textOf("IS-DEFAULT")) : base.textOf("SHORT-LABEL") === label;
    for (let around = reference.within("AR-PACKAGE"); around; around = around.within("AR-PACKAGE")) {
      const bases = this.#bases.get(around) ?? [];
      this.spend(bases.length + 1, reference.line);
      const base = bases.find(isWanted);
      if (!base) continue;
      const start = isTrue(base.textOf("BASE-IS-THIS-PACKAGE")) ? pathOf(around) : base.textOf("PACKAGE-REF");
      return `${start ?? ""}/${reference.text}`;
    }
    return `/${reference.text}`;
  }

  #index(element: Element, outerPath: string): void {
    const name = nameOf(element);
    const path = name ? `${outerPath}/${name}` : outerPath;
    if (path.length > MAX_PATH_LENGTH) {
      return this.problems.add("skipped", "skipped an element: its path is too long", element.line);
    }
    if (name) this.#register(element, path);
    if (element.tag === "AR-PACKAGE") this.#bases.set(element, element.all("REFERENCE-BASE"));
    for (const child of element.children) if (child.children.length > 0) this.#index(child, path);
  }

  #register(element: Element, path: string): void {
    const earlier = this.#byPath.get(path);
    if (!earlier) this.#byPath.set(path, element);
    else if (!earlier.equals(element)) this.#ambiguous.add(path);
    if (!this.#byTag.has(element.tag)) this.#byTag.set(element.tag, []);
    this.#byTag.get(element.tag)!.push(element);
  }
}

export function pathOf(element: Element): string {
  const [outer, name] = [element.parent ? pathOf(element.parent) : "", nameOf(element)];
  return name ? `${outer}/${name}` : outer;
}
