import { toHex } from "../../common/hex.ts";
import { standardLength } from "./answer_parts.ts";
import { extendedData, type FaultRecords, type IdentifierKnowledge, snapshotList, snapshots } from "./fault_records.ts";
import { type PidReading, pidReadings } from "./obd.ts";
import { monitorResults, type MonitorTest } from "./obd_monitors.ts";
import { isSupportMap, supportMap, wordAt } from "./obd_pids.ts";
import { code, NEGATIVE_RESPONSE, negativeCodeName, sameService, serviceName, sessionName } from "./services.ts";
import { obdTroubleCodes, troubleCodeFormat, troubleCodes } from "./trouble_codes.ts";

/** The standard identifiers of ISO 14229 that testers commonly read. */
const IDENTIFIERS: Record<number, string> = {
  0xf180: "Boot software identification",
  0xf181: "Application software identification",
  0xf186: "Active diagnostic session",
  0xf187: "Spare part number",
  0xf188: "ECU software number",
  0xf189: "ECU software version",
  0xf18a: "System supplier",
  0xf18b: "ECU manufacturing date",
  0xf18c: "ECU serial number",
  0xf190: "VIN",
  0xf191: "ECU hardware number",
  0xf192: "Supplier's hardware number",
  0xf193: "Supplier's hardware version",
  0xf194: "Supplier's software number",
  0xf195: "Supplier's software version",
  0xf197: "System name",
  0xf199: "Programming date",
  0xf19e: "ODX file",
};

/** The texts of OBD-II mode 09. */
const VEHICLE_INFORMATION: Record<number, { name: string; itemBytes: number }> = {
  0x02: { name: "VIN", itemBytes: 17 },
  0x04: { name: "Calibration IDs", itemBytes: 16 },
  0x0a: { name: "ECU name", itemBytes: 20 },
};
const SPACE = 32;

/** The sub-functions of ReadDTCInformation that answer with a count, and those that answer with a list. */
const DTC_COUNTS = [0x01, 0x07, 0x11, 0x12];
const DTC_LISTS = [0x02, 0x0a, 0x0b, 0x0c, 0x0d, 0x0e, 0x0f, 0x13, 0x15];
/** In a request for what was stored with a fault code, after the service, the sub-function and the code. */
const RECORD_NUMBER_AT = 5;

export interface Decoded extends NonNullable<FaultRecords["decoded"]> {
  identifier?: string;
  name?: string;
  data_hex?: string;
  pids?: PidReading[];
  tests?: MonitorTest[];
  dtc_count?: number;
  dtc_format?: string;
  session?: string;
  p2_ms?: number;
  p2_extended_ms?: number;
}

export interface Interpretation {
  positive: boolean;
  service?: string;
  nrc?: string;
  nrc_code?: string;
  ascii?: string;
  decoded?: Decoded;
  /** What is doubtful in `decoded`, or missing from it. */
  warning?: string;
}

type Details = Pick<Interpretation, "ascii" | "decoded" | "warning">;

/** What a response means, as far as the standards say. A malformed one is left undecoded, never guessed at. */
export function interpret(
  request: Uint8Array,
  response: Uint8Array,
  known: IdentifierKnowledge = { lengthOf: standardLength },
): Interpretation {
  if (response[0] === NEGATIVE_RESPONSE) {
    const nrc = response.at(2);
    return {
      positive: false,
      service: serviceName(response[1]),
      ...nrc !== undefined && { nrc: negativeCodeName(nrc), nrc_code: code(nrc) },
    };
  }
  return sameService(request, response)
    ? { positive: true, service: serviceName(request[0]), ...details(request, response.subarray(1), known) }
    : { positive: false };
}

function details(request: Uint8Array, body: Uint8Array, known: IdentifierKnowledge): Details {
  const word = (at: number): number => wordAt(body, at);
  if (body.length === 0) return {};
  switch (request[0]) {
    case 0x01:
    case 0x02: {
      const { pids, warning } = pidReadings(body, request.subarray(1), request[0] === 0x02);
      return { decoded: { pids }, warning };
    }
    case 0x03:
    case 0x07:
    case 0x0a: {
      const { dtcs, warning } = obdTroubleCodes(body);
      return { decoded: dtcs && { dtcs }, warning };
    }
    case 0x06: {
      const decoded = monitorResults(body);
      return decoded ? { decoded } : { warning: "The answer does not divide into test results, so it is undecoded." };
    }
    case 0x09:
      return vehicleInformation(body);
    case 0x10:
      return {
        decoded: {
          session: sessionName(body[0]),
          ...body.length >= 5 && body[0] < 0x80 && { p2_ms: word(1), p2_extended_ms: 10 * word(3) },
        },
      };
    case 0x19:
      if (body[0] === 0x03) return snapshotList(body.subarray(1));
      if (body[0] === 0x04) return snapshots(body.subarray(1), request.at(RECORD_NUMBER_AT), known);
      if (body[0] === 0x06) return extendedData(body.subarray(1), request.at(RECORD_NUMBER_AT));
      if (DTC_COUNTS.includes(body[0]) && body.length >= 5 && !body.subarray(5).some(Boolean)) {
        return { decoded: { dtc_count: word(3), dtc_format: troubleCodeFormat(body[2]) } };
      }
      return DTC_LISTS.includes(body[0]) && body.length >= 2 ? udsTroubleCodes(body.subarray(2)) : {};
    case 0x1a:
    case 0x21:
      return { ascii: asText(body.subarray(1)) };
    case 0x22: {
      // Where one identifier's data ends and the next begins is known only to the ECU's maker.
      if (request.length !== 3 || body.length < 2) return {};
      const ascii = asText(body.subarray(2));
      return {
        ascii,
        decoded: {
          identifier: code(word(0), 2),
          name: IDENTIFIERS[word(0)],
          data_hex: ascii ? undefined : toHex(body.subarray(2)),
        },
      };
    }
    default:
      return {};
  }
}

function udsTroubleCodes(records: Uint8Array): Details {
  const dtcs = troubleCodes(records, 4);
  return dtcs ? { decoded: { dtcs } } : { warning: "The list does not divide into fault codes, so it is undecoded." };
}

function vehicleInformation(body: Uint8Array): Details {
  const [type, first] = body;
  if (isSupportMap(type)) {
    return body.length === 5 ? { decoded: { pids: [{ pid: code(type), ...supportMap(type, body.subarray(1)) }] } } : {};
  }
  const known = VEHICLE_INFORMATION[type];
  if (!known) return { decoded: { identifier: code(type) } };
  // A count of items should come before the text, but a character in its place is part of the text.
  const isCount = first < SPACE || first * known.itemBytes === body.length - 2;
  // Names have zero bytes between their parts.
  const text = body.subarray(isCount ? 2 : 1).map((byte) => byte || SPACE);
  return { ascii: asText(text), decoded: { identifier: code(type), name: known.name } };
}

/** Printable ASCII less its filler. One or two such bytes are as likely to be a number. */
export function asText(bytes: Uint8Array): string | undefined {
  const end = bytes.findLastIndex((byte) => byte !== 0 && byte !== 0xff) + 1;
  const content = bytes.subarray(0, end);
  return end > 2 && content.every((byte) => byte >= 32 && byte < 127) && new TextDecoder().decode(content).trim() ||
    undefined;
}
