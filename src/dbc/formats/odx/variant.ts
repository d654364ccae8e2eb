// One layer with all that it inherits.
import { Failure, quote } from "../../../common/failure.ts";
import type { ProblemLog } from "../../problems.ts";
import { attempt, Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { type Documents, LAYER_TAGS, nameOf } from "./documents.ts";

/** ODX has five kinds of layer, so a real chain of parents is no longer. */
const MAX_GENERATIONS = 16;

type Kind = "services" | "types" | "tables";
type Names = Record<Kind, Map<string, Element>>;

const KINDS: Record<Kind, { tags: string[]; excludedBy: string }> = {
  services: { tags: ["DIAG-SERVICE", "SINGLE-ECU-JOB"], excludedBy: "DIAG-COMM-SNREF" },
  types: {
    tags: `DATA-OBJECT-PROP DTC-DOP ENV-DATA-DESC STRUCTURE MUX STATIC-FIELD DYNAMIC-LENGTH-FIELD
      DYNAMIC-ENDMARKER-FIELD END-OF-PDU-FIELD`.split(/\s+/),
    excludedBy: "DOP-BASE-SNREF",
  },
  tables: { tags: ["TABLE"], excludedBy: "TABLE-SNREF" },
};

export class Variant {
  readonly names: Names;
  /** The layer's ancestors, each before those that override it, and last the layer itself. */
  readonly lineage: Element[] = [];
  readonly #inherited = new Map<Element, Names>();

  constructor(readonly documents: Documents, layer: Element, readonly problems: ProblemLog) {
    this.names = this.#namesOf(layer, 0);
  }

  /** What an element's `STEM-REF` or `STEM-SNREF` means; nothing if it has neither. */
  target(element: Element, stem: string, kind: Kind = "types"): Element | undefined {
    const byId = element.child(`${stem}-REF`);
    if (byId) return this.documents.follow(byId);
    const name = element.child(`${stem}-SNREF`)?.attribute("SHORT-NAME");
    const found = name === undefined ? undefined : this.names[kind].get(name) ?? this.#imported(name, kind);
    if (found || name === undefined) return found;
    throw new Problem(`its ${stem}-SNREF names ${quote(name)}, which this variant does not have`);
  }

  required(element: Element, stem: string, kind?: Kind): Element {
    const found = this.target(element, stem, kind);
    if (found) return found;
    throw new Problem(`it has no ${stem}-REF`);
  }

  #imported(name: string, kind: Kind): Element | undefined {
    const libraries = this.lineage.flatMap((layer) => layer.all("IMPORT-REF"))
      .flatMap((reference) => this.documents.find(reference) ?? []);
    return libraries.flatMap(({ children }) => children)
      .findLast((child) => KINDS[kind].tags.includes(child.tag) && nameOf(child) === name);
  }

  #namesOf(layer: Element, generation: number): Names {
    const known = this.#inherited.get(layer);
    if (known) return known;
    if (generation > MAX_GENERATIONS) {
      throw new Failure("dbc_error", `line ${layer.line}: ${nameOf(layer)} inherits from itself`, "Export it again.");
    }
    const names: Names = { services: new Map(), types: new Map(), tables: new Map() };
    const kinds = Object.keys(KINDS) as Kind[];
    for (const { reference, parent } of this.#parentsOf(layer)) {
      const theirs = this.#namesOf(parent, generation + 1);
      for (const kind of kinds) {
        const excluded = new Set(reference.all(KINDS[kind].excludedBy).map((one) => one.attribute("SHORT-NAME")));
        for (const [name, element] of theirs[kind]) if (!excluded.has(name)) names[kind].set(name, element);
      }
    }
    for (const child of layer.children) {
      const element = child.tag === "DIAG-COMM-REF" ? this.#followed(child, "a service") : child;
      const kind = kinds.find((one) => KINDS[one].tags.includes(element?.tag ?? ""));
      if (kind) names[kind].set(nameOf(element!), element!);
    }
    this.#inherited.set(layer, names);
    this.lineage.push(layer);
    return names;
  }

  #parentsOf(layer: Element): { reference: Element; parent: Element }[] {
    return layer.all("PARENT-REF").flatMap((reference) => {
      const parent = this.#followed(reference, `what ${nameOf(layer)} inherits`);
      return parent ? [{ reference, parent }] : [];
    }).sort((a, b) => LAYER_TAGS.indexOf(a.parent.tag) - LAYER_TAGS.indexOf(b.parent.tag));
  }

  #followed(reference: Element, what: string): Element | undefined {
    return attempt(
      () => this.documents.follow(reference),
      (cause) => this.problems.addUrgent("dangling_reference", `skipped ${what}: ${cause}`, reference.line),
    );
  }
}
