// The elements of socketcand's raw mode, for the adapter that is its client and for `share`, which is a server.
import {
  ERROR,
  EXTENDED,
  FD,
  type Frame,
  idDigits,
  isPossible,
  keyOf,
  MAX_STANDARD_ID,
  REMOTE,
} from "../../../can/frame.ts";
import { hexDigits, toHex } from "../../../common/hex.ts";

export const HI = "< hi >";
export const OK = "< ok >";
export const ECHO = "< echo >";
export const RAW_MODE = "< rawmode >";
/** A bus is named as a Linux interface is. */
export const BUS_NAME = /^[\w.-]{1,15}$/;

const FRAME = /^< frame ([0-9a-f]{1,8}) (\d+\.\d+) ((?:[0-9a-f]{2} ?)*) *>$/i;
const ERROR_FRAME = /^< error ([0-9a-f]{1,8}) (\d+\.\d+) >$/i;
const SEND = /^<\s*send\s+([0-9a-f]{1,8})\s+([0-9a-f]{1,2})((?:\s+-?[0-9a-f]+)*)\s*>$/i;
/** SavvyCAN passes each byte through a signed char, so one above 0x7F comes sign-extended or negative. */
const SIGNED_BYTE = /^(?:f{6}|f{14})[89a-f][0-9a-f]$|^-(?:80|[1-9a-f]|[1-7][0-9a-f])$/i;
/** SavvyCAN marks an extended ID as SocketCAN does. */
const CAN_EFF_FLAG = 0x80000000;

export function formatOpen(bus: string): string {
  return `< open ${bus} >`;
}

export function formatSend(frame: Frame): string {
  const fields = [idDigits(keyOf(frame)), frame.len, toHex(frame.data, frame.len, " ")].join(" ");
  return `< send ${fields.trim()} >`;
}

/**
 * Nothing unless the element is exactly a frame to send. Clients differ: an ID may be unpadded, and the length hex or
 * decimal. More than 8 bytes mean CAN FD, and a length with no bytes a remote frame, as python-can writes them.
 */
export function parseSend(element: string): Frame | undefined {
  const [, idText, lengthText, rest] = SEND.exec(element) ?? [];
  if (!idText) return undefined;
  const bytes = rest.split(/\s+/).filter(Boolean).map(parseByte);
  const isRemote = bytes.length === 0 && parseInt(lengthText, 16) > 0;
  const len = isRemote ? parseInt(lengthText, 16) : bytes.length;
  if (bytes.some(Number.isNaN) || len !== parseInt(lengthText, 16) && `${len}` !== lengthText) return undefined;
  const number = parseInt(idText, 16);
  const format = idText.length === 8 || number > MAX_STANDARD_ID ? EXTENDED : 0;
  const flags = format | (isRemote ? REMOTE : 0) | (bytes.length > 8 ? FD : 0);
  const frame = { id: number % CAN_EFF_FLAG, flags, len, data: Uint8Array.from(bytes) };
  return isPossible(frame) ? frame : undefined;
}

function parseByte(text: string): number {
  if (/^[0-9a-f]{1,2}$/i.test(text)) return parseInt(text, 16);
  if (!SIGNED_BYTE.test(text)) return NaN;
  return parseInt(text[0] === "-" ? text : text.slice(-2), 16) & 0xff;
}

/** A data frame or an error frame, as a server passes it on. python-can needs both spaces around empty data. */
export function formatReceived(frame: Frame, unixMs: number): string {
  const seconds = (unixMs / 1000).toFixed(6);
  if (frame.flags & ERROR) return `< error ${hexDigits(frame.id, 3)} ${seconds} >`;
  return `< frame ${idDigits(keyOf(frame))} ${seconds} ${toHex(frame.data, frame.len)} >`;
}

/** Nothing unless the element is a classic frame or an error frame. `seconds` is the server's time, as it wrote it. */
export function parseReceived(element: string): { frame: Frame; seconds: string } | undefined {
  const [, id, seconds, payload] = FRAME.exec(element) ?? ERROR_FRAME.exec(element) ?? [];
  if (!id) return undefined;
  const data = Uint8Array.fromHex(payload?.replaceAll(" ", "") ?? "");
  const format = id.length > 3 ? EXTENDED : 0;
  const frame = { id: parseInt(id, 16), flags: payload === undefined ? ERROR : format, len: data.length, data };
  return frame.flags === ERROR || isPossible(frame) ? { frame, seconds } : undefined;
}

// socketcand has no way to say that a frame was not sent, or that some were lost. `share` adds these two elements,
// which other clients pass over. They are not `< error … >`, since clients read that as an error frame.

export function formatRefused(reason: string): string {
  return `< refused ${reason} >`;
}

export function parseRefused(element: string): string | undefined {
  return /^< refused (\w+) >$/.exec(element)?.[1];
}

/** A count of 0 says that frames may have been lost. */
export function formatLost(count: number): string {
  return `< lost ${count} >`;
}

export function parseLost(element: string): number | undefined {
  const count = /^< lost (\d+) >$/.exec(element)?.[1];
  return count === undefined ? undefined : Number(count);
}
