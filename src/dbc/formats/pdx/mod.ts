// A PDX: a zip of the ODX documents that describe an ECU or a vehicle.
import { Failure, shorten } from "../../../common/failure.ts";
import type { ArchiveMember } from "../../model.ts";
import type { ProblemLog } from "../../problems.ts";
import type { DescriptionOptions, EcuDescription } from "../../services/model.ts";
import { odxDescription } from "../odx/mod.ts";
import { ODX_SHAPE } from "../odx/shape.ts";
import type { Element, Shape } from "../xml/element.ts";
import { readXml } from "../xml/read_xml.ts";
import { MAX_ELEMENTS } from "../xml/tree_builder.ts";

/** Layers and communication parameters. Flash data, jobs and pictures are never unpacked, and neither are macOS's shadows. */
const DOCUMENT = /(^|\/)(?!\._)[^/]*\.odx(-d|-c|-cs)?$/i;
const MAX_DOCUMENT_BYTES = 1 << 30;

export async function pdxDescription(
  members: ArchiveMember[],
  options: DescriptionOptions & { encoding?: string },
  problems: ProblemLog,
): Promise<EcuDescription> {
  const documents = members.filter(({ name }) => DOCUMENT.test(name));
  if (documents.length === 0) {
    const cause = "line 1: this is a ZIP archive or a spreadsheet with no ODX file in it, not a database";
    throw new Failure("dbc_error", cause, "Unpack it, or export the data that it holds.");
  }
  const bytes = documents.reduce((sum, { size }) => sum + size, 0);
  if (bytes > MAX_DOCUMENT_BYTES) {
    const cause = `its ODX files unpack to ${bytes} bytes, and may be at most ${MAX_DOCUMENT_BYTES}`;
    throw new Failure("limit", cause, "Export a PDX of fewer ECUs.");
  }
  const shape = countingShape();
  const roots: Element[] = [];
  for (const member of documents) {
    try {
      roots.push(await readXml(await member.open(), () => shape, problems, options.encoding));
    } catch (thrown) {
      throw thrown instanceof Failure
        ? thrown.with({ message: `${shorten(member.name, 200)}, ${thrown.message}` })
        : thrown;
    }
  }
  return odxDescription(roots, options, problems);
}

/** The documents are all in memory at once, so the limit of one holds for them together. */
function countingShape(): Shape {
  let kept = 0;
  return {
    ...ODX_SHAPE,
    role(tag, outer): ReturnType<Shape["role"]> {
      const role = ODX_SHAPE.role(tag, outer);
      if (!role || role === "wrapper" || ++kept <= MAX_ELEMENTS) return role;
      throw new Failure("limit", `the ODX files have over ${MAX_ELEMENTS} elements`, "Export a PDX of fewer ECUs.");
    },
  };
}
