// What an ARXML file says of a container PDU: its headers, and the PDUs that it may hold.
import type { Container } from "../../model.ts";
import { meaningOf } from "../shared/drafts.ts";
import { Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { type ArxmlDocument, nameOf, sole, wholeIn } from "./document.ts";

const HEADERS = {
  "SHORT-HEADER": { idBytes: 3, lengthBytes: 1 },
  "LONG-HEADER": { idBytes: 4, lengthBytes: 4 },
  "NO-HEADER": undefined,
};
const IS_BIG_ENDIAN = { "MOST-SIGNIFICANT-BYTE-FIRST": true, "MOST-SIGNIFICANT-BYTE-LAST": false };

/** The layout of a container that begins at byte `start` of its frame; nothing if it has no headers. */
export function readContainer(pdu: Element, start: number, document: ArxmlDocument): Container | undefined {
  const header = meaningOf(HEADERS, sole(pdu, "HEADER-TYPE")?.text ?? "", `the HEADER-TYPE of ${nameOf(pdu)}`);
  if (!header) return undefined;
  const end = pdu.child("LENGTH") ? start + wholeIn(pdu, "LENGTH") : Infinity;
  return { ...header, bigEndian: hasBigEndianHeaders(document), start, end, pdus: [] };
}

function hasBigEndianHeaders(document: ArxmlDocument): boolean {
  const [order = "MOST-SIGNIFICANT-BYTE-FIRST", other] = new Set(
    document.all("SYSTEM").flatMap((system) => system.textOf("CONTAINER-I-PDU-HEADER-BYTE-ORDER") ?? []),
  );
  if (other) throw new Problem("the file's systems disagree on the byte order of container headers");
  return meaningOf(IS_BIG_ENDIAN, order, "the byte order of container headers");
}

/**
 * The elements that each put one PDU in a container. Most files refer to the PDU, which has its own properties. Newer
 * ones may list the properties in the container, each with such a reference.
 */
export function entriesOf(container: Element): Element[] {
  const listed = container.all("CONTAINED-I-PDU-PROPS").filter((one) => one.child("CONTAINED-PDU-TRIGGERING-REF"));
  const described = new Set(listed.map((one) => one.textOf("CONTAINED-PDU-TRIGGERING-REF")));
  return [...listed, ...container.all("CONTAINED-PDU-TRIGGERING-REF").filter(({ text }) => !described.has(text))];
}

/** The PDU of one of `entriesOf`, and the properties that give its header ID or its offset. */
export function readEntry(entry: Element, document: ArxmlDocument): { pdu: Element; properties: Element } {
  const reference = entry.child("CONTAINED-PDU-TRIGGERING-REF");
  const pdu = document.require(document.target(reference ?? entry), "I-PDU-REF");
  const properties = reference ? entry : sole(pdu, "CONTAINED-I-PDU-PROPS");
  if (!properties) throw new Problem(`${nameOf(pdu)} has no CONTAINED-I-PDU-PROPS`);
  return { pdu, properties };
}

/** The ID in a PDU's header, which no other PDU of the container may have. */
export function headerId(properties: Element, { idBytes, pdus }: Container): number {
  const id = wholeIn(properties, idBytes === 3 ? "HEADER-ID-SHORT-HEADER" : "HEADER-ID-LONG-HEADER");
  if (id === 0 || id >= 256 ** idBytes) throw new Problem(`no header of ${idBytes} bytes can have the ID ${id}`);
  const twin = pdus.find((pdu) => pdu.id === id);
  if (twin) throw new Problem(`${twin.name} has the header ID ${id} too`);
  return id;
}
