// Reads one variant of an ODX description (ISO 22901-1), from one document or from those of a PDX.
import { listSome } from "../../../common/failure.ts";
import type { ProblemLog } from "../../problems.ts";
import { chooseLink, chooseVariant, commentOf } from "../../services/choices.ts";
import { LayoutBuilder, LayoutContext } from "../../services/layout_builder.ts";
import type { DescriptionOptions, EcuDescription, Layout, Service } from "../../services/model.ts";
import { attempt } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { DataTypes } from "./data_types.ts";
import { Documents, nameOf, numbers, typeOf, wholeIn } from "./documents.ts";
import { interfacesOf } from "./links.ts";
import { Parameters, type Row, Tables } from "./parameters.ts";
import { Variant } from "./variant.ts";

/** Where the identifier lies in the services that makers describe by a table with a row for each. */
const IDENTIFIER_AT = new Map([[0x1a, 1], [0x21, 1], [0x22, 1], [0x2e, 1], [0x2f, 1], [0x31, 2], [0x3b, 1]]);

export function odxDescription(roots: Element[], options: DescriptionOptions, problems: ProblemLog): EcuDescription {
  const documents = new Documents(roots);
  const { name, layer } = chosenLayer(documents, options.variant, problems);
  const variant = new Variant(documents, layer, problems);
  const types = new DataTypes(variant);
  const reader = new ServiceReader(new Tables(types), new LayoutContext(problems));
  const elements = [...variant.names.services.values()];
  const jobs = elements.filter(({ tag }) => tag === "SINGLE-ECU-JOB").map(nameOf);
  if (jobs.length > 0) problems.add("skipped", `skipped the jobs, which are programs: ${listSome(jobs, 6)}`);
  const services = elements.filter(({ tag }) => tag === "DIAG-SERVICE").flatMap((element) => reader.read(element));
  const inherited = variant.names.types.values().filter(({ tag }) => tag === "DTC-DOP");
  const lists = new Set([...inherited, ...types.faultLists]);
  return {
    variant: name,
    link: chooseLink(interfacesOf(variant), options.bus, problems),
    services,
    faultTexts: new Map([...lists].flatMap((list) => types.faultsOf(list))),
  };
}

function chosenLayer(
  { layers }: Documents,
  wanted: string | undefined,
  problems: ProblemLog,
): { name: string; layer: Element } {
  const named = layers.map((layer) => ({ name: nameOf(layer), layer }));
  const ofKind = (tag: string): typeof named => named.filter(({ layer }) => layer.tag === tag);
  const bases = ofKind("BASE-VARIANT");
  const ecus = [...bases, ...ofKind("ECU-VARIANT")];
  // A group, a protocol or a library is loaded only if it is named, or is all that there is.
  const isOther = wanted !== undefined && named.some(({ name }) => name === wanted);
  const all = ecus.length === 0 || isOther ? named : ecus;
  return chooseVariant(all, bases.length > 0 ? bases : all, wanted, problems);
}

class ServiceReader {
  readonly #variant: Variant;

  constructor(readonly tables: Tables, readonly context: LayoutContext) {
    this.#variant = tables.types.variant;
  }

  /** A service whose identifier is a table's key becomes one for each row. */
  read(service: Element): Service[] {
    const name = nameOf(service);
    return this.#unlessUnreadable(name, service.line, () => {
      const request = this.#variant.required(service, "REQUEST");
      const keyed = this.#identifierTable(request);
      if (!keyed) return this.#service(name, service, service, request);
      return keyed.rows.flatMap(({ element: row, keys: [key] }) => {
        const rowName = `${name}_${nameOf(row)}`;
        const pinned = { at: keyed.at, key };
        return this.#unlessUnreadable(rowName, row.line, () => this.#service(rowName, row, service, request, pinned));
      });
    });
  }

  #unlessUnreadable(name: string, line: number, read: () => Service[]): Service[] {
    const { problems } = this.context;
    return attempt(
      read,
      (cause) => problems.addUrgent("unreadable", `skipped ${name}: ${cause}`, line, { message: name }),
    ) ?? [];
  }

  #identifierTable(request: Element): { at: number; rows: Row[] } | undefined {
    const parameters = request.all("PARAM");
    const first = parameters.find((one) => wholeIn(one, "BYTE-POSITION") === 0) ?? parameters[0];
    const at = IDENTIFIER_AT.get(numbers.lenient(first?.textOf("CODED-VALUE"))!);
    if (at === undefined) return undefined;
    const key = parameters.find((one, index) =>
      typeOf(one) === "TABLE-KEY" && (wholeIn(one, "BYTE-POSITION") ?? index) === at && !one.child("TABLE-ROW-SNREF")
    );
    const table = key && this.#variant.target(key, "TABLE", "tables");
    return table && { at, rows: this.tables.of(table).rows };
  }

  /** `titled` is the element whose long name and description it has. */
  #service(
    name: string,
    titled: Element,
    service: Element,
    request: Element,
    pinned?: Parameters["pinned"],
  ): Service[] {
    this.context.tally.message(titled.line);
    const layoutOf = (message: Element, requestStart?: Uint8Array): Layout => {
      const builder = new LayoutBuilder(this.context, name);
      new Parameters(builder, this.tables, requestStart, pinned).placeAll(message, 0, { path: [], line: message.line });
      return builder.finish();
    };
    const asked = layoutOf(request);
    if (asked.prefix.length === 0) {
      this.context.problems.add("skipped", `skipped ${name}: its request begins with no constant byte`, titled.line);
      return [];
    }
    return [{
      name,
      comment: commentOf(nameOf(titled), titled.textOf("LONG-NAME"), titled.textOf("DESC")),
      line: titled.line,
      request: asked,
      responses: service.all("POS-RESPONSE-REF").map((one) =>
        layoutOf(this.#variant.documents.follow(one), asked.prefix)
      ),
    }];
  }
}
