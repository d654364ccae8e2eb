// Each identifier that an ECU can be asked for is a message: the data of its positive answer.
import { bitField } from "../../can/bit_field.ts";
import { POSITIVE_OFFSET } from "../../protocols/diagnostics/services.ts";
import { MAX_MESSAGE_BYTES } from "../formats/shared/bounds.ts";
import { UniqueNames } from "../formats/shared/names.ts";
import type { Message, Signal } from "../model.ts";
import type { ProblemLog } from "../problems.ts";
import type { EcuDescription, EcuLink, Layout, Service } from "./model.ts";

/** OBD-II's current data and vehicle information, KWP2000's two reads, and UDS's. */
const READS_AN_IDENTIFIER = [0x01, 0x09, 0x1a, 0x21, 0x22];
const READ_FAULTS = 0x19;

/** Gives the services distinct names, warns of what is not decoded, and returns the ECU's messages. */
export function finishDescription(ecu: EcuDescription, problems: ProblemLog): Message[] {
  const names = new UniqueNames(problems);
  for (const service of ecu.services) service.name = names.take(service.name, service.line);
  if (!ecu.link) {
    const text = "it gives no CAN IDs, so any ECU's answers decode by it; give them with ALIAS@ids:0x701/0x709=PATH";
    problems.addUrgent("assumed", text);
  }
  const firstBytes = Map.groupBy(ecu.services, ({ request }) => request.prefix[0]);
  return ecu.services.flatMap((service) => {
    const message = messageOf(service, firstBytes.get(service.request.prefix[0])!.length === 1, ecu.link);
    // The standard's own decoding covers lists of fault codes.
    if (message || problems.isCheck && service.request.prefix[0] !== READ_FAULTS) warnOfUndecoded(service, problems);
    return message ? [problems.noteLine(message, service.line)] : [];
  });
}

function warnOfUndecoded({ name, line, request, responses }: Service, problems: ProblemLog): void {
  for (const signal of [request, ...responses].flatMap(({ signals }) => signals.filter(({ undecoded }) => undecoded))) {
    const text = `${name}.${signal.name} is given as bytes: ${signal.undecoded}`;
    problems.add("unsupported", text, problems.lines.get(signal) ?? line, { message: name, signal: signal.name });
  }
}

/** An answer that does not repeat its identifier can be told apart only if its service `isAlone` of its kind. */
function messageOf(
  { name, comment, request, responses }: Service,
  isAlone: boolean,
  link?: EcuLink,
): Message | undefined {
  const [service, ...identifier] = request.prefix;
  const isConstant = request.ends.every(({ end }) => end <= request.prefix.length) && request.signals.length === 0;
  if (!READS_AN_IDENTIFIER.includes(service) || !isConstant || responses.length !== 1) return undefined;
  const [response] = responses;
  const echo = [service + POSITIVE_OFFSET, ...identifier];
  const candidates = isAlone ? [echo, echo.slice(0, 1)] : [echo];
  const prefix = candidates.find((bytes) => bytes.every((byte, index) => response.prefix[index] === byte));
  if (!prefix) return undefined;
  const { longest, isLengthOpen } = extentOf(response);
  return {
    name,
    comment,
    key: link?.reply ?? 0,
    len: longest - prefix.length,
    fd: false,
    brs: false,
    j1939: false,
    signals: movedBack(response.signals, prefix.length),
    answer: { prefix, address: link?.replyExtAddress, isOnAnyId: !link, isLengthOpen, layout: response },
  };
}

function extentOf({ ends, signals }: Layout): { longest: number; isLengthOpen: boolean } {
  const always = ends.find(({ branch }) => !branch)?.end ?? 0;
  const blockEnds = signals.map(({ block, field }) =>
    block ? field.lowByte + block.maxBytes + (block.count?.bytes ?? 0) : 0
  );
  const longest = [...ends.map(({ end }) => end), ...blockEnds].reduce((most, end) => Math.max(most, end), 0);
  return { longest: Math.min(longest, MAX_MESSAGE_BYTES), isLengthOpen: longest > always };
}

/** The same signals, counted from `bytes` further on. A selector comes before its branches. */
function movedBack(signals: Signal[], bytes: number): Signal[] {
  const moved = new Map<Signal, Signal>();
  for (const signal of signals) {
    const { bigEndian, field, branch } = signal;
    const startBit = signal.startBit - 8 * bytes;
    const selector = branch && moved.get(branch.selector);
    if (startBit < 0 || branch && !selector) continue;
    moved.set(signal, {
      ...signal,
      startBit,
      field: bitField(startBit, field.bitLength, bigEndian),
      branch: selector && { selector, ranges: branch.ranges },
    });
  }
  return [...moved.values()];
}
