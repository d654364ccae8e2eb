// The IDs of a described ECU, as the option `ids` spells them.
import { arbId } from "../can/frame.ts";
import { Failure, quote } from "../common/failure.ts";
import { hexDigits } from "../common/hex.ts";
import { parseRawSelector } from "../contract/selector.ts";
import type { EcuLink } from "../dbc/services/model.ts";

/** A source whose variant begins with this is a bench file, and means the identifiers of that ECU in it. */
export const BENCH_ECU = "ecu.";

const END = /^(0x[0-9a-f]{1,8})(?:\.([0-9a-f]{2}))?$/i;

/** `0x701/0x709`; or with extended addressing, each side's first byte after a dot: `0x6F1.12/0x612.F1`. */
export function parseLink(text: string): EcuLink {
  const ends = text.split("/").map((end) => END.exec(end));
  const [request, reply] = ends;
  if (!request || !reply || ends.length > 2 || !request[2] !== !reply[2]) {
    const hint =
      "Write the request ID and the reply ID as in 0x701/0x709, or with extended addresses 0x6F1.12/0x612.F1.";
    throw new Failure("dbc_error", `${quote(text)} is not a pair of IDs`, hint);
  }
  const address = (digits?: string): number | undefined => digits === undefined ? digits : parseInt(digits, 16);
  return {
    request: parseRawSelector(request[1])!,
    reply: parseRawSelector(reply[1])!,
    extAddress: address(request[2]),
    replyExtAddress: address(reply[2]),
  };
}

export function linkText({ request, reply, extAddress, replyExtAddress }: EcuLink): string {
  const suffix = (address?: number): string => address === undefined ? "" : `.${hexDigits(address, 2)}`;
  return `${arbId(request)}${suffix(extAddress)}/${arbId(reply)}${suffix(replyExtAddress)}`;
}
