import { arbId, type FrameKey } from "../../../can/frame.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { ecusAnswering, withFaultTexts } from "../../../catalog/ecus.ts";
import { shorten } from "../../../common/failure.ts";
import { parseHex } from "../../../common/hex.ts";
import type { Output } from "../../../contract/registry.ts";
import { addressingFor, isFunctional } from "../../../protocols/diagnostics/addressing.ts";
import { interpret, type Interpretation } from "../../../protocols/diagnostics/response.ts";
import { ask } from "../ask.ts";
import type { DiagExchange } from "../diag_exchange.ts";
import { hurried } from "../poll.ts";
import { type Prober, SCAN_FRAMES, SUPPORTED_PIDS, TESTER_PRESENT } from "./prober.ts";
import type { Found } from "./search.ts";

const UDS_IDENTIFICATION = {
  vin: "22F190",
  name: "22F197",
  part_number: "22F187",
  serial_number: "22F18C",
  software_version: "22F189",
  supplier_software_version: "22F195",
  hardware_number: "22F191",
  odx_file: "22F19E",
};
const OBD_IDENTIFICATION = { vin: "0902", name: "090A", calibration_ids: "0904" };
/** Every status bit but the two that only say that a test has not run yet, which most codes of a real ECU have. */
const UDS_FAULTS = "1902AF";
const OBD_FAULTS = "03";

/** An ECU that ignores this many of the identifiers is not asked for the rest. */
const MOST_SILENCES = 3;
const PENDING_LIMIT_MS = 2000;
const MAX_TEXT_LENGTH = 100;

const DIALECTS = [
  { question: TESTER_PRESENT, fields: UDS_IDENTIFICATION, faults: UDS_FAULTS },
  { question: SUPPORTED_PIDS, fields: OBD_IDENTIFICATION, faults: OBD_FAULTS },
];

type Reader = (found: Found, data: string) => Promise<Interpretation | undefined>;
export type Ecu = Output<"diag_scan">["ecus"][number];

/** Reads what an ECU says of itself, in whatever session it is in. What it does not tell is left out. */
export async function identify(found: Found, read: Reader, catalog: Catalog): Promise<Ecu> {
  const { request, reply, questions } = found;
  const identification: Ecu["identification"] = {};
  let dtcs: Ecu["dtcs"];
  for (const { question, fields, faults } of DIALECTS) {
    if (!questions.has(question)) continue;
    let silences = 0;
    for (const [field, data] of Object.entries(fields)) {
      if (field in identification || silences === MOST_SILENCES) continue;
      const answer = await read(found, data);
      if (!answer) silences++;
      const text = answer?.ascii ?? answer?.decoded?.data_hex;
      if (text) identification[field] = shorten(text, MAX_TEXT_LENGTH);
    }
    const listed = dtcs ? undefined : await read(found, faults);
    // A list that can be read in two ways is as good as none.
    if (listed?.warning) continue;
    const codes = listed?.decoded?.dtcs;
    dtcs ??= codes && withFaultTexts(codes, ecusAnswering(catalog, reply))
      .map(({ code, raw_hex, status, text }) => ({ code, raw_hex, status, text }));
  }
  return { request_id: arbId(request), reply_id: arbId(reply), identification, dtcs };
}

/** Makes a scan's reads. One gives nothing if no whole answer comes, or if it would need an ID that is not `usable`. */
export function readerFor(
  { call, purpose }: Prober,
  usable: (key: FrameKey) => Promise<boolean>,
  timeoutMs: number,
): Reader {
  return async ({ request: key, reply }, data) => {
    if (isFunctional(key) && !addressingFor(key).isReply(reply)) return undefined;
    const addressing = addressingFor(key, reply);
    for (const needed of new Set([key, addressing.flowControlFor(reply)])) if (!await usable(needed)) return undefined;
    const request = parseHex(data);
    const plan = { ...SCAN_FRAMES, request, addressing, timeoutMs, pendingLimitMs: PENDING_LIMIT_MS };
    const conclude = ({ answers: [answer] }: DiagExchange): Interpretation | undefined =>
      answer && interpret(request, answer.message);
    const quiet = { ...call, progress: (): void => {}, partOf: call.job };
    return (await ask(quiet, hurried(plan, 0, new Set()), { conclude, purpose })).result;
  };
}
