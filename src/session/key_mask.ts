// Keeps the keys of SecurityAccess out of the audit log, however the request was made.
import type { Catalog } from "../catalog/catalog.ts";
import { describedEcus } from "../catalog/ecus.ts";
import { SECURITY_ACCESS } from "../protocols/diagnostics/services.ts";

const MASK = "…";

/** A single or a first frame up to the sub-function that sends a key, after any extended address. */
const KEY_FRAME = /^(..)??(?:0[3-7]|00..|(1...))27.[02468ACE]/i;
const GAP = String.raw`[\s,.:]*(?:0x)?`;
/** The same as a person may type them: a whole request, and a frame of one. */
const TYPED_REQUEST = String.raw`(?<![0-9a-z])(?:0x)?27${GAP}[0-9a-f]{1,2}`;
const TYPED_FRAME = String.raw`(?:(?:0|0x)[3-7]|(?:00|1[0-9a-f])${GAP}[0-9a-f]{2})${GAP}27${GAP}[0-9a-f]?[02468ace]`;

/** A request's hex, without whatever follows the sub-function of SecurityAccess. */
export function requestWithoutKey(hex: string): string {
  return hex.length > 4 && parseInt(hex.slice(0, 2), 16) === SECURITY_ACCESS ? hex.slice(0, 4) + MASK : hex;
}

/** The argument of a call, which may be a whole script, without the rest of each line in which a key begins. */
export function argumentWithoutKey(verb: string, text: string, catalog: Pick<Catalog, "files">): string {
  const services = describedEcus(catalog).flatMap(({ services }) => services)
    .filter(({ request }) => request.prefix[0] === SECURITY_ACCESS).map(({ name }) => `${RegExp.escape(name)}(?=\\s)`);
  const request = [TYPED_REQUEST, ...services].join("|");
  const starts: Record<string, string> = {
    diag_request: `^\\s*(?:\\S+\\.)?(?:${request})`,
    message_send: `^.{0,6}?${TYPED_FRAME}`,
    sequence_run: `diag[ _]request.*?(?:${request})|message[ _]send.*?${TYPED_FRAME}`,
  };
  if (!starts[verb]) return text;
  return text.replace(new RegExp(`(${starts[verb]}).+`, verb === "sequence_run" ? "gi" : "is"), `$1${MASK}`);
}

/** Masks the keys in the frames that a session logs. */
export class FrameMask {
  /** The IDs on which a key of several frames is under way, with what each of its consecutive frames begins with. */
  readonly #continued = new Map<unknown, string>();

  /** The details of an audit line. One with a `service` has a whole request, and no frame. */
  apply(details: Record<string, unknown>): Record<string, unknown> {
    const field = details.verb === "share" || details.verb === "message_send" ? "data" : "payload_hex";
    const hex = details[field];
    if (details.service !== undefined || typeof hex !== "string") return details;
    const shown = this.#shownOf(details.arb_id ?? details.target, hex.replace(/[\s,.:]|0x/gi, ""));
    return shown === undefined ? details : { ...details, [field]: shown + MASK, to_hex: undefined };
  }

  #shownOf(id: unknown, hex: string): string | undefined {
    const start = this.#continued.get(id);
    if (start !== undefined && hex.startsWith(start)) return hex.slice(0, start.length + 1);
    const [head, address = "", first] = KEY_FRAME.exec(hex) ?? [];
    if (first) this.#continued.set(id, `${address}2`);
    else this.#continued.delete(id);
    return head;
  }
}
