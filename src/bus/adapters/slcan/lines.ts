import { hexDigits, toHex } from "../../../common/hex.ts";
import {
  BRS,
  dlcFor,
  excessDlcFlags,
  EXTENDED,
  FD,
  FD_LENGTHS,
  type Frame,
  idDigits,
  isPossible,
  keyOf,
  payloadLength,
  REMOTE,
} from "../../../can/frame.ts";

/** The answer to a command that is refused. */
export const BELL = "\x07";

/** By a line's letter, which is a capital for an extended ID. */
const KINDS: Record<string, number> = { t: 0, r: REMOTE, d: FD, b: FD | BRS };
const TIMESTAMP_DIGITS = 4;

export function formatFrame(frame: Frame, suffix = ""): string {
  const { flags, len, data } = frame;
  const letter = ([[REMOTE, "r"], [BRS, "b"], [FD, "d"]] as const).find(([flag]) => flags & flag)?.[1] ?? "t";
  return `${flags & EXTENDED ? letter.toUpperCase() : letter}${idDigits(keyOf(frame))}${hexDigits(dlcFor(len), 1)}${
    toHex(data, payloadLength(frame))
  }${suffix}\r`;
}

/** Nothing unless the line is exactly a frame, with or without a timestamp. */
export function parseFrame(line: string): Frame | undefined {
  if (!/^[trdb][0-9a-f]{4,}$/i.test(line)) return undefined;
  const extended = line[0] < "a";
  const flags = KINDS[line[0].toLowerCase()] | (extended ? EXTENDED : 0);
  const dlcAt = extended ? 9 : 4;
  const dlc = parseInt(line[dlcAt], 16);
  const len = flags & FD ? FD_LENGTHS[dlc] : Math.min(8, dlc);
  const digits = line.slice(dlcAt + 1);
  // CANable 2 puts data digits on remote frames too, and reads a classic DLC above 8 as if it were FD's.
  const fits = (bytes: number): boolean =>
    digits.length === 2 * bytes || digits.length === 2 * bytes + TIMESTAMP_DIGITS;
  const header = {
    id: parseInt(line.slice(1, dlcAt), 16),
    flags: flags & FD ? flags : flags | excessDlcFlags(dlc),
    len,
  };
  if (!isPossible(header) || !(fits(len) || fits(FD_LENGTHS[dlc]) || flags & REMOTE && fits(0))) return undefined;
  return { ...header, data: Uint8Array.fromHex(digits.slice(0, 2 * payloadLength(header))) };
}

/** Whether a client's line is meant as a frame to send, well formed or not. */
export function isMeantAsFrame(line: string): boolean {
  return /^[trdb]/i.test(line);
}

/** As `parseFrame`, for a frame that is to be sent. That has no timestamp, so any digit too many makes it no frame. */
export function parseCommandedFrame(line: string): Frame | undefined {
  // SavvyCAN sets bit 31 of an extended ID, and writes an FD frame's DLC in decimal.
  const plain = line.replace(/(?<=^[TRDB])[89]/, (digit) => `${Number(digit) - 8}`)
    .replace(/(?<=^[db].{3}|^[DB].{8})1[0-5](?=(?:..){16,}$)/, (dlc) => hexDigits(Number(dlc), 1));
  const frame = parseFrame(plain);
  return frame && formatFrame(frame).toUpperCase() === `${plain.toUpperCase()}\r` ? frame : undefined;
}

/** Whether a line that is no frame may be the remains of one. */
export function looksLikeFrame(line: string): boolean {
  return /[trdb][0-9a-f]{2}|^[0-9a-f]{2,}$/i.test(line);
}
