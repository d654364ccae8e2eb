// Reads one variant of a CANdela diagnostic description.
import type { ProblemLog } from "../../problems.ts";
import { chooseLink, chooseVariant } from "../../services/choices.ts";
import { LayoutContext } from "../../services/layout_builder.ts";
import type { DescriptionOptions, EcuDescription } from "../../services/model.ts";
import { attempt } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { CddDocument, descendants, nameOf } from "./document.ts";
import { interfacesOf } from "./links.ts";
import { ServiceReader } from "./services.ts";

export function cddDescription(root: Element, options: DescriptionOptions, problems: ProblemLog): EcuDescription {
  const document = new CddDocument(root);
  const content = root.child("ECUDOC") ?? root;
  const variants = content.all("ECU").flatMap((ecu) => ecu.all("VAR")).map((element) => ({
    name: nameOf(element),
    element,
  }));
  const bases = variants.filter(({ element }) => element.attribute("base") === "1");
  const { name, element } = chooseVariant(variants, bases.length > 0 ? bases : variants, options.variant, problems);
  const instances = element.children.flatMap((child) => {
    if (child.tag !== "DIAGINSTREF") return child.tag === "DIAGINST" ? [child] : [];
    return attempt(
      () => document.follow(child, "idref"),
      (cause) => problems.addUrgent("dangling_reference", `skipped a service: ${cause}`, child.line),
    ) ?? [];
  });
  const reader = new ServiceReader(document, new LayoutContext(problems));
  const distinct = [...new Set(instances)];
  const services = distinct.flatMap((instance) => reader.servicesOf(instance));
  // The document's pool comes first, so that the variant's own texts win.
  const faultTables = [...content.all("RECORDDT"), ...distinct.flatMap((instance) => [...descendants(instance)])]
    .filter(({ tag }) => tag === "RECORDDT");
  // A template lists every interface that the maker has, and does not say which this ECU uses.
  const link = chooseLink(interfacesOf(content, [element.parent!, element], problems), options.bus, problems, true);
  return {
    variant: name,
    link,
    services,
    faultTexts: new Map(faultTables.flatMap((table) => document.faultsOf(table))),
  };
}
