import { listSome } from "../../../common/failure.ts";
import type { SignalType } from "../../model.ts";
import {
  type Bus,
  draftMessage,
  draftSignal,
  type GivenSignal,
  meaningOf,
  type MessageDraft,
} from "../shared/drafts.ts";
import { attempt, Problem } from "../shared/problem.ts";
import { AS_DBC, BY_LOWEST_BIT, fittingNumbering, type Numbering, renumber } from "../shared/start_bits.ts";
import type { Element } from "../xml/element.ts";
import { type ArxmlDocument, commentOf, nameOf, numbers } from "./document.ts";
import { updateBit } from "./signals.ts";

// An ECU's configuration has no frames. Com lays out PDUs, PduR may route them, and CanIf gives them IDs.

const SIGNAL_TYPES: [RegExp, SignalType][] = [
  [/^(BOOLEAN|UINT\d+(_N)?)$/, "unsigned"],
  [/^SINT\d+$/, "signed"],
  [/^FLOAT32$/, "float32"],
  [/^FLOAT64$/, "float64"],
];
const IS_BIG_ENDIAN = { BIG_ENDIAN: true, LITTLE_ENDIAN: false, OPAQUE: false };
/** The references that lead from a CanIf PDU to its controller. */
const TO_CONTROLLER = {
  CanIfTxPdu: ["CanIfTxPduBufferRef", "CanIfBufferHthRef", "CanIfHthCanCtrlIdRef"],
  CanIfRxPdu: ["CanIfRxPduHrhIdRef", "CanIfHrhCanCtrlIdRef"],
};

/** A Com PDU, and a CanIf PDU that carries it. */
interface Route {
  pdu: Element;
  frame: Element;
  side: keyof typeof TO_CONTROLLER;
}

/** What a container, a parameter or a reference is: the last name in the path of its definition. */
function kindOf(element: Element): string {
  const path = element.textOf("DEFINITION-REF") ?? "";
  return path.slice(path.lastIndexOf("/") + 1);
}

function partsOf(container: Element, kind: string): Element[] {
  return container.children.filter((child) => kindOf(child) === kind);
}

function valueOf(container: Element, kind: string): string | undefined {
  const values = new Set(partsOf(container, kind).map((parameter) => parameter.textOf("VALUE")));
  if (values.size > 1) throw new Problem(`${nameOf(container)} has several variants of ${kind}`);
  return [...values][0];
}

function wholeOf(container: Element, kind: string): number {
  return numbers.whole(valueOf(container, kind), `the ${kind} of ${nameOf(container)}`);
}

function referencesOf(container: Element, kind: string): Element[] {
  return partsOf(container, kind).flatMap((reference) => reference.child("VALUE-REF") ?? []);
}

/** One bus for each CAN controller of the ECU. */
export function ecuBuses(document: ArxmlDocument): Bus[] {
  const routes = routesIn(document);
  if (routes.length === 0) return [];
  document.problems.add(
    "assumed",
    "an ECU's configuration holds no scaling, units or labels, so its signals' values are raw",
  );
  const byController = Map.groupBy(routes, ({ frame, side }) => followAll(document, frame, TO_CONTROLLER[side]));
  return [...byController].map(([controller, own]) => ({
    name: controller && nameOf(controller),
    messages: (): MessageDraft[] => {
      const messages = own.flatMap((route) =>
        attempt(() => readMessage(route, document), (cause) => {
          document.problems.addUrgent("unreadable", `skipped ${nameOf(route.pdu)}: ${cause}`, route.pdu.line);
        }) ?? []
      );
      const numbering = numberingOf(messages, document);
      for (const message of messages) renumber(message, numbering);
      return messages;
    },
  }));
}

function followAll(document: ArxmlDocument, from: Element, kinds: string[]): Element | undefined {
  return kinds.reduce<Element | undefined>((at, kind) => at && document.optional(referencesOf(at, kind)[0]), from);
}

/** The modules meet at the paths of the ECU's global PDUs, which need not be in the file. */
function routesIn(document: ArxmlDocument): Route[] {
  const containers = Map.groupBy(document.all("ECUC-CONTAINER-VALUE"), kindOf);
  const pathsIn = (container: Element, kind: string): string[] =>
    referencesOf(container, kind).map((reference) => document.pathIn(reference));
  const frames = (["CanIfTxPdu", "CanIfRxPdu"] as const).flatMap((side) =>
    (containers.get(`${side}Cfg`) ?? []).map((frame) => ({ frame, side, path: pathsIn(frame, `${side}Ref`)[0] }))
  );
  // From Com's side: a PDU is sent to its route's destinations, and received from its route's source.
  const hops = (containers.get("PduRRoutingPath") ?? []).flatMap((route) => {
    const ends = (kind: string): string[] => partsOf(route, kind).flatMap((end) => pathsIn(end, `${kind}Ref`));
    const [source] = ends("PduRSrcPdu");
    return source ? ends("PduRDestPdu").flatMap((destination) => [[source, destination], [destination, source]]) : [];
  });
  const [framesAt, hopsFrom] = [Map.groupBy(frames, ({ path }) => path), Map.groupBy(hops, ([from]) => from)];
  const unrouted: Element[] = [];
  const routes = (containers.get("ComIPdu") ?? []).flatMap((pdu) => {
    const paths = pathsIn(pdu, "ComPduIdRef").flatMap((
      path,
    ) => [path, ...hopsFrom.get(path)?.map(([, to]) => to) ?? []]);
    document.spend(paths.length, pdu.line);
    const carriers = [...new Set(paths)].flatMap((path) => framesAt.get(path) ?? []);
    if (carriers.length === 0) unrouted.push(pdu);
    carriers.forEach(() => document.tally.message(pdu.line));
    return carriers.map(({ frame, side }) => ({ pdu, frame, side }));
  });
  if (unrouted.length > 0) {
    const names = listSome(unrouted.map(nameOf), 5);
    document.problems.addUrgent(
      "skipped",
      `skipped the PDUs that go straight to no CAN frame: ${names}`,
      unrouted[0].line,
    );
  }
  return routes;
}

function readMessage({ pdu, frame, side }: Route, document: ArxmlDocument): MessageDraft {
  const idType = valueOf(frame, `${side}CanIdType`) ?? "";
  if (!/^(STANDARD|EXTENDED)_/.test(idType)) throw new Problem(`${nameOf(frame)} has no known ${side}CanIdType`);
  // CanIf's length of a received PDU is only the least that it accepts.
  const globalPdu = document.find(referencesOf(frame, `${side}Ref`)[0]);
  const length = (globalPdu && valueOf(globalPdu, "PduLength")) ?? valueOf(frame, `${side}Dlc`) ??
    valueOf(frame, `${side}DataLength`);
  const sending = partsOf(pdu, "ComTxIPdu").at(0);
  const mode = sending && partsOf(sending, "ComTxModeTrue").flatMap((when) => partsOf(when, "ComTxMode")).at(0);
  const isCyclic = mode && /^(PERIODIC|MIXED)$/.test(valueOf(mode, "ComTxModeMode") ?? "");
  const seconds = isCyclic ? numbers.lenient(valueOf(mode, "ComTxModeTimePeriod")) : undefined;
  const message = draftMessage({
    line: pdu.line,
    name: nameOf(pdu),
    id: wholeOf(frame, `${side}CanId`),
    extended: idType.startsWith("EXTENDED"),
    len: numbers.whole(length, "its length"),
    fd: /(?<!NO)_FD_/.test(idType),
    cycleMs: seconds && Number((seconds * 1000).toPrecision(12)),
    comment: commentOf(pdu),
    unusedBits: sending && numbers.lenient(valueOf(sending, "ComTxIPduUnusedAreasDefault")),
  });
  document.spend(pdu.children.length, pdu.line);
  for (const reference of ["ComIPduSignalRef", "ComIPduSignalGroupRef"].flatMap((kind) => referencesOf(pdu, kind))) {
    attempt(() => addSignals(message, document.target(reference), document), (cause) => {
      message.damage.push(`the signal on line ${reference.line} could not be read (${cause})`);
    });
  }
  return message;
}

/** Adds a signal, or those of a group, and its update bit. */
function addSignals(message: MessageDraft, owner: Element, { tally }: ArxmlDocument): void {
  const add = (given: GivenSignal): void => tally.signal(given.line, message.signals.push(draftSignal(given)));
  for (const signal of kindOf(owner) === "ComSignalGroup" ? partsOf(owner, "ComGroupSignal") : [owner]) {
    const [name, written] = [nameOf(signal), valueOf(signal, "ComSignalType") ?? "absent"];
    const type = SIGNAL_TYPES.find(([pattern]) => pattern.test(written))?.[1];
    if (!type) message.unsupported.push(`${name} is not decoded: its ComSignalType is ${written}`);
    const isArray = /_(N|DYN)$/.test(written) && valueOf(signal, "ComSignalLength") !== undefined;
    add({
      line: signal.line,
      name,
      type: type ?? "opaque",
      startBit: wholeOf(signal, "ComBitPosition"),
      bitLength: isArray ? 8 * wholeOf(signal, "ComSignalLength") : wholeOf(signal, "ComBitSize"),
      bigEndian: meaningOf(IS_BIG_ENDIAN, valueOf(signal, "ComSignalEndianness") ?? "", "its byte order"),
      initial: isArray ? undefined : numbers.lenient(valueOf(signal, "ComSignalInitValue")),
      comment: commentOf(signal),
    });
  }
  if (valueOf(owner, "ComUpdateBitPosition") === undefined) return;
  add(updateBit(nameOf(owner), wholeOf(owner, "ComUpdateBitPosition"), owner.line));
}

/** cantools takes a big-endian ComBitPosition as a DBC's start bit; Com stacks may mean the least significant bit. */
function numberingOf(messages: MessageDraft[], { problems }: ArxmlDocument): Numbering {
  const { numbering, sure } = fittingNumbering(messages, AS_DBC);
  const [taken, other] = numbering === BY_LOWEST_BIT ? ["least", "most"] : ["most", "least"];
  const reading = `a big-endian ComBitPosition is read as the ${taken} significant bit's`;
  if (!sure) {
    problems.addUrgent("assumed", `${reading}; the ${other} significant fits as well, so check against a known frame`);
  } else if (numbering === BY_LOWEST_BIT) problems.add("assumed", `${reading}: the signals fit better so`);
  return numbering;
}
