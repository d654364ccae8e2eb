import { dlcFor, FD_LENGTHS } from "../../can/frame.ts";
import { Failure } from "../../common/failure.ts";

// The high nibble of a frame's first protocol byte.
export const SINGLE = 0;
export const FIRST = 1;
export const CONSECUTIVE = 2;
export const FLOW_CONTROL = 3;

// The low nibble of a flow-control frame.
export const CONTINUE = 0;
export const WAIT = 1;
export const OVERFLOW = 2;

/** N_Bs and N_Cr: how long either side waits for the other's next frame. */
export const FRAME_TIMEOUT_MS = 1000;
/** The longest message whose length fits a first frame's 12 bits. */
export const MAX_SHORT_LENGTH = 4095;
/** The standard's choice, as it needs the fewest stuff bits. */
export const DEFAULT_PADDING = 0xcc;

/** One end's view of an ISO 15765-2 link. */
export interface LinkOptions {
  /** The longest frame to send: 8, or up to 64 on CAN FD. */
  frameLength: number;
  /** Fills frames up to 8 bytes. Without it they stay short, except as far as CAN FD's lengths require. */
  padding?: number;
  /** Extended addressing: the byte that starts each frame sent, and each frame received. */
  txAddress?: number;
  rxAddress?: number;
}

/** How many bytes of a frame are left for the protocol, after any address. */
export function room({ txAddress }: LinkOptions, frameLength: number): number {
  return frameLength - (txAddress === undefined ? 0 : 1);
}

/** A frame's payload: the address, the header, `count` bytes of the message from `offset` on, and padding. */
export function wrap(
  { padding, txAddress }: LinkOptions,
  header: number[],
  message: ArrayLike<number> = [],
  offset = 0,
  count: number = message.length,
): Uint8Array {
  const used = (txAddress === undefined ? 0 : 1) + header.length + count;
  const frame = new Uint8Array(Math.max(FD_LENGTHS[dlcFor(used)], padding === undefined ? 0 : 8));
  // For so few bytes, loops cost far less than `subarray`, `set` and `fill`.
  let at = 0;
  if (txAddress !== undefined) frame[at++] = txAddress;
  for (let index = 0; index < header.length; index++) frame[at++] = header[index];
  for (let index = 0; index < count; index++) frame[at++] = message[offset + index];
  while (at < frame.length) frame[at++] = padding ?? DEFAULT_PADDING;
  return frame;
}

/** The protocol bytes of a frame; nothing if it is empty or for another address. */
export function unwrap({ rxAddress }: LinkOptions, frame: Uint8Array): Uint8Array | undefined {
  const addressed = frame[0] === rxAddress ? frame.subarray(1) : undefined;
  const bytes = rxAddress === undefined ? frame : addressed;
  return bytes?.length ? bytes : undefined;
}

/** The bytes of a message that its single or first frame holds; nothing for any other frame. */
export function messageStart(link: LinkOptions, frame: Uint8Array): Uint8Array | undefined {
  const bytes = unwrap(link, frame);
  if (!bytes || bytes[0] >> 4 > FIRST) return undefined;
  const length = bytes[0] & 15;
  if (bytes[0] >> 4 === FIRST) return bytes.subarray(length || bytes[1] ? 2 : 6);
  return length ? bytes.subarray(1, 1 + length) : bytes.subarray(2, 2 + bytes[1]);
}

/** Reserved codes mean the longest time, as the standard says. */
export function decodeStMin(code: number): number {
  if (code <= 0x7f) return code;
  return code >= 0xf1 && code <= 0xf9 ? (code - 0xf0) / 10 : 0x7f;
}

export function encodeStMin(ms: number): number {
  const code = ms > 0 && ms < 1 ? 0xf0 + Math.round(ms * 10) : Math.round(ms);
  if (decodeStMin(code) === ms) return code;
  throw new Failure(
    "invalid_argument",
    `ISO-TP has no STmin of ${ms} ms.`,
    "It has 0.1 to 0.9 ms in tenths, and whole milliseconds to 127.",
  );
}

/** The other end broke the protocol, or frames were lost. */
export function protocolFailure(cause: string): Failure {
  return new Failure(
    "io_error",
    `ISO-TP: ${cause}.`,
    "{{message_read}} on the two IDs, with {{.count}}, shows the frames.",
  );
}
