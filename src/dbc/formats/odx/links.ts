// An ECU's CAN IDs, from the communication parameters of its layers.
import { keyFor, MAX_EXTENDED_ID, MAX_STANDARD_ID } from "../../../can/frame.ts";
import { quote } from "../../../common/failure.ts";
import type { Interface } from "../../services/choices.ts";
import type { EcuLink } from "../../services/model.ts";
import { attempt, Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { nameOf } from "./documents.ts";
import type { Variant } from "./variant.ts";

/** CANdela gives these protocols a table of CAN IDs too, which is only filler. */
const NOT_CAN = /flexray|doip|ethernet|k[_-]?line|(^|_)(lin|most)(_|$)/i;
const UNUSED = 0xffffffff;
const REQUEST = "CP_CanPhysReq";
const REPLY = "CP_CanRespUSDT";

type Parameters = Map<string, string>;

/** One for each protocol that has both IDs, in the order of the file. */
export function interfacesOf(variant: Variant): Interface[] {
  // What names no protocol, under the empty name, holds for all.
  const protocols = new Map<string, Parameters>([["", new Map()]]);
  for (const layer of variant.lineage) {
    for (const reference of layer.all("COMPARAM-REF")) {
      const own = layer.tag === "PROTOCOL" ? nameOf(layer) : "";
      const protocol = reference.child("PROTOCOL-SNREF")?.attribute("SHORT-NAME") ?? own;
      const given = parametersIn(reference, variant.documents.find(reference));
      if (given.length === 0) continue;
      protocols.getOrInsertComputed(protocol, () => new Map(protocols.get("")));
      for (const parameters of protocol ? [protocols.get(protocol)!] : protocols.values()) {
        for (const [name, value] of given) parameters.set(name, value);
      }
    }
  }
  const found = [...protocols].filter(([name]) => !NOT_CAN.test(name)).flatMap(([name, parameters]) => {
    const link = attempt(
      () => linkOf(parameters),
      (cause) => variant.problems.addUrgent("invalid_id", `skipped the CAN IDs of ${name || "the ECU"}: ${cause}`),
    );
    return link ? [{ name, link }] : [];
  });
  return found.length > 1 ? found.filter(({ name }) => name) : found;
}

function parametersIn(reference: Element, definition?: Element): [string, string][] {
  const name = definition ? nameOf(definition) : /CP_\w+$/.exec(reference.attribute("ID-REF") ?? "")?.[0] ?? "";
  if (name.startsWith(REQUEST) || name.startsWith(REPLY)) {
    const value = reference.textOf("SIMPLE-VALUE") ?? reference.textOf("VALUE");
    return value === undefined ? [] : [[name, value]];
  }
  if (name !== "CP_UniqueRespIdTable") return [];
  const values = reference.child("COMPLEX-VALUE")?.children.map(({ text }) => text) ?? [];
  const columns = definition?.children.filter(({ tag }) => tag.endsWith("COMPARAM"));
  if (!columns) return [...byFormat(values, REQUEST, /transmit/i), ...byFormat(values, REPLY, /receive with FC/i)];
  return values.slice(0, columns.length).map((value, index) => [
    nameOf(columns[index]),
    value || (columns[index].textOf("PHYSICAL-DEFAULT-VALUE") ?? ""),
  ]);
}

/** Without the file that names a table's columns: the ID follows its format, and the address is on one side of the two. */
function byFormat(values: string[], stem: string, format: RegExp): [string, string][] {
  const at = values.findIndex((value) => format.test(value));
  if (at < 0) return [];
  const address = /segmented/i.test(values[0]) ? values[at + 2] : values[at - 1];
  return [[`${stem}Format`, values[at]], [`${stem}Id`, values[at + 1] ?? ""], [`${stem}ExtAddr`, address ?? ""]];
}

function linkOf(parameters: Parameters): EcuLink | undefined {
  const [request, reply] = [REQUEST, REPLY].map((stem) => endOf(parameters, stem));
  return request && reply &&
    { request: request.key, reply: reply.key, extAddress: request.address, replyExtAddress: reply.address };
}

function endOf(parameters: Parameters, stem: string): { key: number; address?: number } | undefined {
  const text = parameters.get(`${stem}Id`);
  const id = text ? numberIn(text) : UNUSED;
  if (id === UNUSED) return undefined;
  const format = parameters.get(`${stem}Format`) ?? "";
  if (id > (/11.?bit/i.test(format) ? MAX_STANDARD_ID : MAX_EXTENDED_ID)) {
    throw new Problem(`${quote(text)} is too large for ${format || "an ID"}`);
  }
  const address = /extended|mixed/i.test(format) ? numberIn(parameters.get(`${stem}ExtAddr`) ?? "") : undefined;
  if (address! > 0xff) throw new Problem(`the address ${address} is not a byte`);
  return { key: keyFor(id, /29.?bit/i.test(format) || id > MAX_STANDARD_ID), address };
}

/** Decimal, as the standard has it, unless it can only be hex. */
function numberIn(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  if (/^(0x)?[0-9a-f]+$/i.test(text)) return parseInt(text, 16);
  throw new Problem(`${quote(text)} is not a number`);
}
