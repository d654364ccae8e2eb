import { arbId, type FrameKey, isExtended, keyFor } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";

export const FUNCTIONAL_ID = 0x7df;
export const FIRST_REQUEST_ID = 0x7e0;
/** Both how many ECUs OBD addresses, and how far above its request ID each replies. */
export const ECU_COUNT = 8;

// The PDU format byte of ISO 15765-2's 29-bit "normal fixed" IDs, which end in the target and the source address.
const PHYSICAL_FORMAT = 0xda;
const FUNCTIONAL_FORMAT = 0xdb;
/** The target address of a functional request. */
const ALL_ECUS = 0x33;

/** How far apart the 29-bit IDs of two neighbouring target addresses are. */
export const ONE_TARGET = 0x100;

/** Where ISO 15765-4 has a tester look for ECUs. The 29-bit ones show their own addresses by answering the last. */
export const OBD_REQUEST_IDS: readonly FrameKey[] = [
  FUNCTIONAL_ID,
  ...Array.from({ length: ECU_COUNT }, (_, index) => FIRST_REQUEST_ID + index),
  keyFor(0x18db33f1, true),
];

/** The IDs of one diagnostic exchange. */
export interface Addressing {
  request: FrameKey;
  /** Any number of ECUs may answer. */
  functional: boolean;
  /** The reply ID; of a functional request, one among those possible. */
  reply: FrameKey;
  isReply(key: FrameKey): boolean;
  /** Where flow control for that reply goes. */
  flowControlFor(key: FrameKey): FrameKey;
}

/** Whether ISO 15765-4 keeps this identity for requests. */
export function isConventionalRequest(key: FrameKey): boolean {
  if (isExtended(key)) return [PHYSICAL_FORMAT, FUNCTIONAL_FORMAT].includes(key >> 16 & 0x3ff);
  return key >= FUNCTIONAL_ID && key < FIRST_REQUEST_ID + ECU_COUNT;
}

/** Whether it is the conventional ID of a request to all ECUs. */
export function isFunctional(key: FrameKey): boolean {
  return key === FUNCTIONAL_ID || isExtended(key) && (key >> 16 & 0xff) === FUNCTIONAL_FORMAT;
}

/** Whether two conventional 29-bit request IDs differ at most in their target address. */
export function sameButForTarget(a: FrameKey, b: FrameKey): boolean {
  return isExtended(a) && isConventionalRequest(a) && (a & ~0xff00) === (b & ~0xff00);
}

/** Whether ISO 15765-4 keeps this identity for responses. With 29 bits, requests have the same form. */
export function isConventionalReply(key: FrameKey): boolean {
  if (isExtended(key)) return (key >> 16 & 0x3ff) === PHYSICAL_FORMAT;
  return key >= FIRST_REQUEST_ID + ECU_COUNT && key < FIRST_REQUEST_ID + 2 * ECU_COUNT;
}

/** Where ISO 15765-4 puts the answer to a request for one ECU. */
export function conventionalReply(request: FrameKey): FrameKey | undefined {
  if (isExtended(request)) return (request >> 16 & 0xff) === PHYSICAL_FORMAT ? swapAddresses(request) : undefined;
  return request >= FIRST_REQUEST_ID && request < FIRST_REQUEST_ID + ECU_COUNT ? request + ECU_COUNT : undefined;
}

/** Follows the conventions of ISO 15765-4, unless `reply` is given. */
export function addressingFor(request: FrameKey, reply?: FrameKey): Addressing {
  const format = isExtended(request) ? request >> 16 & 0xff : undefined;
  if (isFunctional(request)) {
    const first = format ? swapAddresses(request & ~0xffff00 | PHYSICAL_FORMAT << 16) : FIRST_REQUEST_ID + ECU_COUNT;
    const conventional = (key: FrameKey): boolean => key >= first && key < first + (format ? 0x100 : ECU_COUNT);
    if (reply !== undefined && !conventional(reply)) {
      throw new Failure(
        "invalid_argument",
        `${arbId(reply)} does not answer ${arbId(request)}.`,
        "Target that ECU's own request ID.",
      );
    }
    const isReply = (key: FrameKey): boolean => reply === undefined ? conventional(key) : key === reply;
    return {
      request,
      functional: true,
      reply: reply ?? first,
      isReply,
      flowControlFor: (key) => format ? swapAddresses(key) : key - ECU_COUNT,
    };
  }
  const only = reply ?? conventionalReply(request);
  if (only === undefined) {
    const hint = isConventionalReply(request)
      ? `It is itself a reply ID; that ECU's requests go to ${arbId(request - ECU_COUNT)}.`
      : "Give {{.reply}}.";
    throw new Failure("invalid_argument", `No convention gives the reply ID of ${arbId(request)}.`, hint, {
      reason: "needs_reply",
    });
  }
  return { request, functional: false, reply: only, isReply: (key) => key === only, flowControlFor: () => request };
}

/** The ID on which this ECU also takes the requests to all ECUs, where ISO 15765-4 gives one. */
export function functionalIdFor(request: FrameKey): FrameKey | undefined {
  if (!isConventionalRequest(request)) return undefined;
  return isExtended(request) ? request & ~0xffff00 | FUNCTIONAL_FORMAT << 16 | ALL_ECUS << 8 : FUNCTIONAL_ID;
}

/** Whether both are request IDs of one ECU. A conventional 29-bit ID also has a priority and a sender. */
export function addressOneEcu(a: FrameKey, b: FrameKey): boolean {
  return a === b || [a, b].every((key) => isExtended(key) && isConventionalRequest(key)) && ((a ^ b) & 0xffff00) === 0;
}

/** Whether two exchanges would mistake each other's frames. */
export function interfere(a: Addressing, b: Addressing): boolean {
  return a.request === b.request || a.isReply(b.reply) || b.isReply(a.reply);
}

/** Whether a frame on this identity could break an exchange off, or draw an answer that passes for its own. */
export function disturbs(key: FrameKey, exchange: Addressing): boolean {
  if (key === exchange.request || key === exchange.reply) return true;
  if (!isConventionalRequest(key)) return false;
  const other = addressingFor(key);
  // A functional request reaches every ECU, whichever IDs it answers on.
  return other.functional || interfere(other, exchange);
}

/** Whether requests on these two identities can reach the same ECU. */
export function reachSameEcu(a: FrameKey, b: FrameKey): boolean {
  return a === b || isFunctional(a) || isFunctional(b);
}

function swapAddresses(key: FrameKey): FrameKey {
  return key & ~0xffff | (key & 0xff) << 8 | key >> 8 & 0xff;
}
