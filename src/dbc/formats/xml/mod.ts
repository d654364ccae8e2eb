import { Failure } from "../../../common/failure.ts";
import type { DatabaseFile } from "../../model.ts";
import type { ProblemLog } from "../../problems.ts";
import { arxmlBuses } from "../arxml/mod.ts";
import { ARXML_SHAPE } from "../arxml/shape.ts";
import { KCD_SHAPE, kcdBuses } from "../kcd/mod.ts";
import { CDD_SHAPE } from "../cdd/shape.ts";
import { ODX_SHAPE } from "../odx/shape.ts";
import type { DescriptionOptions, EcuDescription } from "../../services/model.ts";
import type { Bus } from "../shared/drafts.ts";
import type { Element, Shape } from "./element.ts";
import { readXml } from "./read_xml.ts";

interface XmlFormat {
  shape: Shape;
  read(root: Element, problems: ProblemLog, options: DescriptionOptions): Bus[] | Promise<EcuDescription>;
}

const BY_ROOT = new Map<string, XmlFormat>([
  ["AUTOSAR", { shape: ARXML_SHAPE, read: arxmlBuses }],
  ["NetworkDefinition", { shape: KCD_SHAPE, read: kcdBuses }],
  ["ODX", {
    shape: ODX_SHAPE,
    read: async (root, problems, options) => (await import("../odx/mod.ts")).odxDescription([root], options, problems),
  }],
  ["CANDELA", {
    shape: CDD_SHAPE,
    read: async (root, problems, options) => (await import("../cdd/mod.ts")).cddDescription(root, options, problems),
  }],
]);

/** The buses of an ARXML or a KCD file, or the ECU of an ODX or a CDD file. */
export async function readXmlDatabase(
  file: DatabaseFile,
  options: DescriptionOptions & { encoding?: string },
  problems: ProblemLog,
): Promise<Bus[] | EcuDescription> {
  const root = await readXml(file, (tag) => formatOf(tag).shape, problems, options.encoding);
  return formatOf(root.tag).read(root, problems, options);
}

function formatOf(rootTag: string): XmlFormat {
  const format = BY_ROOT.get(rootTag);
  if (format) return format;
  if (rootTag === "FIBEX") {
    const hint = "Export it as ARXML or DBC from the tool that made it.";
    throw new Failure("dbc_error", "line 1: this is a FIBEX file, which is not read", hint);
  }
  throw new Failure(
    "dbc_error",
    "line 1: this is XML, but neither ARXML nor KCD, ODX nor CDD",
    "Give a DBC, ARXML, KCD, SYM, ODX or CDD file.",
  );
}
