import type { DiagnosticSender } from "../can/frame_source.ts";
import { invalid, quote } from "../common/failure.ts";
import { parseRawSelector } from "./selector.ts";

/** `diag:0x7E8`, `obd:0x0C` or `did:0xF190@0x7E8`. */
export interface DiagnosticSelector {
  kind: "diag" | "obd" | "did";
  /** A PID or DID; or a PID's value, by its name. Absent for `*`. */
  identifier?: number | string;
  sender: DiagnosticSender;
}

const HINTS = {
  diag: "Write diag:0x7E8 for one ID, diag:0x6F1/0x40 for one extended address on it, or diag:* for all.",
  obd: "Write obd:0x0C or obd:engine_speed, with @0x7E8 after it to pick the ECU; or obd:* for all.",
  did: "Write did:0xF190, with @0x7E8 after it to pick the ECU; or did:* for all.",
};
const IDENTIFIERS = { obd: /^0x[0-9a-f]{1,2}$/i, did: /^0x[0-9a-f]{1,4}$/i };

export function isDiagnosticSelector(selector: string): boolean {
  return /^(diag|obd|did):/i.test(selector);
}

/** Nothing for any other selector. */
export function parseDiagnosticSelector(selector: string): DiagnosticSelector | undefined {
  if (!isDiagnosticSelector(selector)) return undefined;
  const colon = selector.indexOf(":");
  const kind = selector.slice(0, colon).toLowerCase() as DiagnosticSelector["kind"];
  const rest = selector.slice(colon + 1);
  const refuse = (): never => {
    throw invalid(`${quote(selector)} is not a selector of diagnostic messages.`, HINTS[kind]);
  };
  if (kind === "diag") return { kind, sender: parseSender(rest) ?? refuse() };
  const [what, from = "*", ...more] = rest.split("@");
  const sender = more.length === 0 && parseSender(from) || refuse();
  if (what === "*") return { kind, sender };
  if (IDENTIFIERS[kind].test(what)) return { kind, identifier: Number(what), sender };
  // 0C and 12 could be hex or decimal, and a wrong guess would be another PID.
  return kind === "obd" && /^[a-z]\w{2,}$/i.test(what) ? { kind, identifier: what, sender } : refuse();
}

function parseSender(text: string): DiagnosticSender | undefined {
  if (text === "*") return {};
  const [, id, address] = /^(0x[0-9a-f]+)(?:\/(0x[0-9a-f]{1,2}))?$/i.exec(text) ?? [];
  return id ? { key: parseRawSelector(id), address: address ? Number(address) : undefined } : undefined;
}
