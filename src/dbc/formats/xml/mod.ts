import { Failure } from "../../../common/failure.ts";
import type { DatabaseFile } from "../../model.ts";
import type { ProblemLog } from "../../problems.ts";
import { arxmlBuses } from "../arxml/mod.ts";
import { ARXML_SHAPE } from "../arxml/shape.ts";
import { KCD_SHAPE, kcdBuses } from "../kcd/mod.ts";
import type { Bus } from "../shared/drafts.ts";
import type { Element, Shape } from "./element.ts";
import { readXml } from "./read_xml.ts";

interface XmlFormat {
  shape: Shape;
  buses(root: Element, problems: ProblemLog): Bus[];
}

const BY_ROOT = new Map<string, XmlFormat>([
  ["AUTOSAR", { shape: ARXML_SHAPE, buses: arxmlBuses }],
  ["NetworkDefinition", { shape: KCD_SHAPE, buses: kcdBuses }],
]);

/** The buses of an ARXML or a KCD file. */
export async function xmlBuses(file: DatabaseFile, problems: ProblemLog, encoding?: string): Promise<Bus[]> {
  const root = await readXml(file, (tag) => formatOf(tag).shape, problems, encoding);
  return formatOf(root.tag).buses(root, problems);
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
    "line 1: this is XML, but neither ARXML nor KCD",
    "Give a DBC, ARXML, KCD or SYM file.",
  );
}
