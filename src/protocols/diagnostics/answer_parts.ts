// Splits a positive answer into the data of each identifier in it.
import type { FrameKey } from "../../can/frame.ts";
import { impliedRequest } from "./messages.ts";
import { pidData } from "./obd.ts";
import { pidDefinition, wordAt } from "./obd_pids.ts";

/** The first byte of an answer to OBD-II mode 01, and of one to ReadDataByIdentifier. */
export const PID_ANSWER = 0x41;
export const DID_ANSWER = 0x62;
/** UDS offers each PID as an identifier with this high byte. */
const PID_DIDS = 0xf4;

/** Where an answer comes from. */
export interface Replier {
  key: FrameKey;
  address?: number;
}

export interface AnswerPart {
  /** The answer's service and the identifier, as an answer to it alone would begin. */
  prefix: readonly number[];
  data: Uint8Array;
}

export interface AnswerParts {
  parts: AnswerPart[];
  /** False if more identifiers follow, whose data cannot be told apart. */
  isComplete: boolean;
}

/** What descriptions add to the standards. */
export interface AnswerSplitter {
  /** Whether a description has the ID for requests or for responses. */
  isDescribed(key: FrameKey): boolean;
  split(from: Replier, response: Uint8Array, request?: Uint8Array): AnswerParts;
  /** How the data differs from its description, if it does. The text completes "the message …". */
  misfit(from: Replier, part: AnswerPart): string | undefined;
}

export const STANDARD_ANSWERS: AnswerSplitter = {
  isDescribed: () => false,
  split: (_, response, request) => standardParts(response, request),
  misfit: () => undefined,
};

/** The PID whose data follows these bytes: in OBD-II's mode 01, or as the identifier that UDS has for it. */
export function pidAfter(prefix: readonly number[]): number | undefined {
  if (prefix.length === 2 && prefix[0] === PID_ANSWER) return prefix[1];
  return prefix.length === 3 && prefix[0] === DID_ANSWER && prefix[1] === PID_DIDS ? prefix[2] : undefined;
}

/** The length of an identifier's data, where a standard fixes it. */
export function standardLength(identifier: number): number | undefined {
  const pid = identifier >> 8 === PID_DIDS ? pidDefinition(identifier & 0xff) : undefined;
  return pid?.mayAddBank || pid?.isLengthOpen ? undefined : pid?.bytes;
}

/** The PIDs or DIDs of an answer. */
export function standardParts(
  response: Uint8Array,
  request?: Uint8Array,
  lengthOf: (identifier: number) => number | undefined = standardLength,
): AnswerParts {
  if (response[0] === PID_ANSWER && response.length > 1) return pidParts(response, request);
  if (response[0] === DID_ANSWER && response.length > 2) return didParts(response, request, lengthOf);
  return { parts: [], isComplete: true };
}

/** Whether an answer that begins with these bytes may go on with further identifiers. */
export function mayHoldSeveral(head: Uint8Array, request?: Uint8Array): boolean {
  if (head[0] === PID_ANSWER) return request?.length !== 2;
  return head[0] === DID_ANSWER && (head.length < 3 || request !== undefined && request.length > 3);
}

function pidParts(response: Uint8Array, request?: Uint8Array): AnswerParts {
  const pid = response[1];
  if (pidDefinition(pid)?.bytes === response.length - 2) {
    return { parts: [{ prefix: [PID_ANSWER, pid], data: response.subarray(2) }], isComplete: true };
  }
  const { pids, isComplete } = pidData(response.subarray(1), (request ?? impliedRequest(response)).subarray(1));
  return { parts: pids.map(({ pid, data }) => ({ prefix: [PID_ANSWER, pid], data })), isComplete };
}

function didParts(
  response: Uint8Array,
  request: Uint8Array | undefined,
  lengthOf: (identifier: number) => number | undefined,
): AnswerParts {
  const asked = request ?? impliedRequest(response);
  const awaited = Array.from({ length: asked.length - 1 >> 1 }, (_, index) => wordAt(asked, 1 + 2 * index));
  const parts: AnswerPart[] = [];
  for (let at = 1; at < response.length;) {
    const identifier = wordAt(response, at);
    const place = at + 2 <= response.length ? awaited.indexOf(identifier) : -1;
    // A length that does not lead to the next identifier was wrong, and so is the part that was cut by it.
    if (place < 0) return { parts: parts.slice(0, -1), isComplete: false };
    awaited.splice(place, 1);
    const start = at + 2;
    const isLast = !awaited.some((other) => holdsWord(response, start, other));
    const length = isLast ? response.length - start : lengthOf(identifier);
    if (length === undefined || start + length > response.length) return { parts, isComplete: false };
    parts.push({
      prefix: [DID_ANSWER, response[at], response[at + 1]],
      data: response.subarray(start, start + length),
    });
    at = start + length;
  }
  return { parts, isComplete: true };
}

function holdsWord(bytes: Uint8Array, from: number, word: number): boolean {
  for (let at = from; at + 2 <= bytes.length; at++) if (wordAt(bytes, at) === word) return true;
  return false;
}
