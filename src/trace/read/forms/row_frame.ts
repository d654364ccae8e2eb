import {
  BRS,
  ERROR,
  ESI,
  excessDlcFlags,
  EXTENDED,
  FD,
  FD_LENGTHS,
  type FrameEvent,
  isPossible,
  isPossibleOncePadded,
  MAX_EXTENDED_ID,
  MAX_STANDARD_ID,
  PREJOINED,
  REMOTE,
  TX,
  WHOLE,
} from "../../../can/frame.ts";
import { fastPacketCount, isFastPacket } from "../../../protocols/j1939/fast_packet.ts";
import { pgnOf } from "../../../protocols/j1939/identifier.ts";
import { packetCount } from "../../../protocols/j1939/transport.ts";
import { setBareError } from "../../error_detail.ts";
import type { Form, Row } from "./form.ts";

/** Not a flag of the frame: the recorder lost others before it. */
export const AFTER_LOSS = 1 << 16;
/** SocketCAN and DBC files set this bit of an extended ID. */
const EXTENDED_BIT = 2 ** 31;

function byWord(table: [number, string][]): Map<string, number> {
  return new Map(table.flatMap(([value, words]) => words.split(",").map((word) => [word, value] as const)));
}

/** A spreadsheet writes the truth values in its own language. */
const TRUTH = byWord([[1, "1,true,t,yes,y,x,wahr,vrai,vero,verdadero"], [0, ",0,false,f,no,n,-,falsch,faux,falso"]]);
const DIRECTIONS = byWord([[TX, "tx,t,sent,send,transmit,out,发送"], [0, ",-,rx,r,received,receive,recv,in,接收"]]);
const TYPES = byWord([
  [0, ",s,std,standard,d,dt,data,frame,can,rx,标准帧,数据帧"],
  [TX, "tx"],
  [EXTENDED, "x,ext,xtd,extend,extended,扩展帧"],
  [REMOTE, "r,sr,rr,rtr,remote,request,远程帧"],
  [EXTENDED | REMOTE, "xr"],
  [FD, "fd,canfd"],
  [FD | BRS, "brs,fb"],
  [FD | ESI, "esi"],
  [ERROR, "err,error,errorframe,错误帧"],
]);
const TRUTH_PARTS = [
  ["extended", EXTENDED],
  ["remote", REMOTE],
  ["fd", FD],
  ["brs", BRS],
  ["esi", ESI],
  ["error", ERROR],
  ["lost", AFTER_LOSS],
] as const;

/** What a row's words and truth values say of the frame. NaN if one of them is not known. */
export function flagsOf(row: Row): number {
  let flags = row.direction === undefined ? 0 : DIRECTIONS.get(row.direction.toLowerCase());
  if (flags === undefined) return NaN;
  const words = row.format ? `${row.type ?? ""} ${row.format}` : row.type;
  for (const word of words ? words.toLowerCase().split(/[\s,|_-]+/) : []) {
    if (!TYPES.has(word)) return NaN;
    flags |= TYPES.get(word)!;
  }
  for (const [part, flag] of TRUTH_PARTS) {
    const truth = row[part] === undefined ? 0 : TRUTH.get(row[part].toLowerCase());
    if (truth === undefined) return NaN;
    flags |= truth * flag;
  }
  return flags;
}

/** A field of bytes as its words, of which a single one may hold them all. */
export function byteWords(data: Row["data"] = ""): string[] {
  if (typeof data !== "string") return data;
  // These separators count only between pairs of digits, lest a sign or a fraction pass for bytes.
  if (/^\w\w([-.:]\w\w)+$/.test(data)) return data.split(/[-.:]/);
  return data.match(/[^\s,;[\]{}]+/g) ?? [];
}

/** Whether the word is several bytes of hex. */
export function isPacked(word: string): boolean {
  return word.length > 3 && /^(0x)?([0-9a-f]{2}){2,}$/i.test(word);
}

/** What the start of the file settled, besides the form. */
export interface Reading extends Form {
  /** Whether bytes are written as one run of digits, of which an odd number means that some were lost. */
  packsBytes?: boolean;
}

/**
 * Fills in all of the frame but its time and channel. False if the row is no frame, or a reason if there is more to say.
 * The flags may include `AFTER_LOSS`.
 */
export function fillFrame(frame: FrameEvent, row: Row, reading: Reading): boolean | string {
  const flags = flagsOf(row);
  if (Number.isNaN(flags)) return false;
  if (flags & ERROR) {
    setBareError(frame);
    return true;
  }
  frame.flags = flags;
  if (row.errorClass === undefined && !fillId(frame, row.id ?? "", reading)) return false;
  if (row.whole) return fillWhole(frame, row, reading);
  const filled = fillData(frame, row, reading);
  if (filled !== true) return filled;
  if (row.errorClass === undefined) {
    // Only a stated length tells a frame between FD's steps from one that has lost bytes.
    const isAsGiven = row.length !== undefined && (flags & FD || reading.hasAnyFdLength);
    const isSound = isAsGiven ? isPossibleOncePadded(frame) : isPossible(frame);
    return isSound && (!(flags & (BRS | ESI)) || (frame.flags & FD) !== 0);
  }
  [frame.id, frame.flags] = [row.errorClass, ERROR];
  return frame.len <= 8;
}

function fillId(frame: FrameEvent, text: string, { idRadix, wideIsExtended }: Reading): boolean {
  const match = /^(0x|\$)?([0-9a-f]{1,10})([hx]?)$/i.exec(text);
  if (!match) return false;
  const [, prefix, digits, suffix] = match;
  const isHex = prefix !== undefined || idRadix === 16 || /h/i.test(suffix);
  const id = isHex ? parseInt(digits, 16) : Number(/^\d+$/.test(digits) ? digits : NaN);
  frame.id = id >= EXTENDED_BIT ? id - EXTENDED_BIT : id;
  if (id > MAX_STANDARD_ID || /x/i.test(suffix) || wideIsExtended && isHex && digits.length === 8) {
    frame.flags |= EXTENDED;
  }
  return frame.id <= MAX_EXTENDED_ID;
}

function fillData(frame: FrameEvent, row: Row, reading: Reading): boolean | string {
  const [length, dlc] = [countIn(row.length), countIn(row.dlc)];
  if (Number.isNaN(length) || Number.isNaN(dlc)) return false;
  if (frame.flags & REMOTE) {
    frame.len = dlc === undefined ? length ?? 0 : Math.min(8, dlc);
    frame.flags |= excessDlcFlags(dlc ?? 0);
    return true;
  }
  const bytes = bytesIn(row.data, reading);
  if (!bytes) return false;
  const len = length ?? (dlc === undefined ? bytes.length : lengthFor(dlc, bytes.length, frame.flags, reading));
  if (len > bytes.length && len <= 64) {
    return `${reading.lengthName ?? "the length"} is ${len} but the line holds only ${bytes.length} bytes`;
  }
  if (!(len <= 64) || len < bytes.length && !reading.isPadded) return false;
  // A run of digits may have been padded on the left, as a number, so only zeros after the bytes are padding.
  if (bytes instanceof Uint8Array && bytes.subarray(len).some(Boolean)) return false;
  for (let index = 0; index < len; index++) {
    if (!(bytes[index] < 256)) return false;
    frame.data[index] = bytes[index];
  }
  frame.len = len;
  if (len > 8) frame.flags |= FD;
  else if (len === 8 && !(frame.flags & FD)) frame.flags |= excessDlcFlags(dlc ?? 0);
  return !(len > 8 && reading.isClassic);
}

function fillWhole(frame: FrameEvent, row: Row, reading: Reading): boolean {
  const bytes = Array.from(bytesIn(row.data, reading) ?? []);
  const { length } = bytes;
  if (length === 0 || length !== (countIn(row.length) ?? length) || !bytes.every((byte) => byte < 256)) return false;
  if (length > frame.data.length) frame.data = new Uint8Array(length);
  frame.data.set(bytes);
  frame.len = length;
  frame.flags |= WHOLE | PREJOINED;
  frame.parts = isFastPacket(pgnOf(frame.id)) ? fastPacketCount(length) : packetCount(length);
  frame.destination = row.whole!.destination;
  return true;
}

function countIn(text?: string): number | undefined {
  if (text === undefined) return undefined;
  if (/^[a-f]$/i.test(text)) return parseInt(text, 16);
  return /^\d{1,4}$/.test(text) ? Number(text) : NaN;
}

/** The bytes that a DLC column stands for. Tools put codes in it, and counts too; `found` decides where it can. */
function lengthFor(dlc: number, found: number, flags: number, { dlcIsCode }: Reading): number {
  if (dlc <= 8 || dlc > 15) return dlc;
  if (dlcIsCode) return flags & FD ? FD_LENGTHS[dlc] : 8;
  return found === dlc || found === FD_LENGTHS[dlc] ? found : NaN;
}

/** A word that is no byte gives NaN, which matters only within the frame's length. */
function bytesIn(data: Row["data"], { byteRadix, packsBytes }: Reading): ArrayLike<number> | undefined {
  const words = byteWords(data);
  if (byteRadix === "base64") return fromBase64(words.join(" "));
  if (words.length === 1 && typeof data === "string" && byteRadix === 16) {
    const digits = words[0].replace(/^0x/i, "");
    if (packsBytes || digits.length !== 1) {
      return /^([0-9a-f]{2})*$/i.test(digits) ? Uint8Array.fromHex(digits) : undefined;
    }
  }
  return words.map((word) => {
    if (byteRadix === 16 ? /^[0-9a-f]{1,2}$/i.test(word) : /^\d{1,3}$/.test(word)) return parseInt(word, byteRadix);
    return /^0x[0-9a-f]{1,2}$/i.test(word) ? Number(word) : NaN;
  });
}

function fromBase64(text: string): Uint8Array | undefined {
  try {
    return Uint8Array.fromBase64(text, { lastChunkHandling: "strict" });
  } catch {
    return undefined;
  }
}
