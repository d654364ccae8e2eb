// What an ECU stored with a fault code: the answers to ReadDTCInformation 03, 04 and 06.
import { toHex } from "../../common/hex.ts";
import { wordAt } from "./obd_pids.ts";
import { code } from "./services.ts";
import { type TroubleCode, troubleCodeName, troubleCodes } from "./trouble_codes.ts";

export type NamedValues = Record<string, { value: number | string; unit?: string; label?: string }>;

/** What is known of an ECU's data identifiers. Nothing in a snapshot marks where one's data ends. */
export interface IdentifierKnowledge {
  lengthOf(identifier: number): number | undefined;
  valuesOf?(identifier: number, data: Uint8Array): NamedValues | undefined;
}

export interface Snapshot {
  record: number;
  /** In a list of the snapshots that exist, the fault code that each belongs to. */
  code?: string;
  raw_hex?: string;
  identifiers?: { identifier: string; data_hex: string; signals?: NamedValues }[];
  /** The rest of the answer, from an identifier of unknown length on. */
  undecoded_hex?: string;
}

export interface ExtendedData {
  record: number;
  data_hex?: string;
  /** This record's data and whatever records follow it, which cannot be told apart. */
  undecoded_hex?: string;
}

export interface FaultRecords {
  decoded?: { dtcs?: TroubleCode[]; snapshots?: Snapshot[]; extended_data?: ExtendedData[] };
  warning?: string;
}

/** A fault code's three bytes, and its status or a record's number. */
const CODE_BYTES = 4;
/** A request for a record of this number or above asks for several. */
const FIRST_GROUP_OF_RECORDS = 0xfe;
const ALL_SNAPSHOTS = 0xff;

/** Sub-function 03. `records` is what follows it, here and below. */
export function snapshotList(records: Uint8Array): FaultRecords {
  const count = Math.floor(records.length / CODE_BYTES);
  if (records.subarray(count * CODE_BYTES).some(Boolean)) {
    return { warning: "The list does not divide into fault codes and record numbers, so it is undecoded." };
  }
  const entries = Array.from(
    { length: count },
    (_, index) => records.subarray(index * CODE_BYTES).slice(0, CODE_BYTES),
  );
  const snapshots = entries.filter((entry) => entry.some(Boolean))
    .map((entry) => ({ record: entry[3], code: troubleCodeName(entry), raw_hex: toHex(entry, 3) }));
  return { decoded: { snapshots } };
}

/** Sub-function 04. `asked` is the record's number in the request. */
export function snapshots(records: Uint8Array, asked: number | undefined, known: IdentifierKnowledge): FaultRecords {
  if (records.length < CODE_BYTES) return { warning: "The answer is too short for a fault code, so it is undecoded." };
  const found: Snapshot[] = [];
  const decoded = { dtcs: troubleCodes(records.subarray(0, CODE_BYTES), 4), snapshots: found };
  const isOneRecord = asked !== undefined && asked !== ALL_SNAPSHOTS;
  for (let at = CODE_BYTES; records.subarray(at).some(Boolean);) {
    const [record, count] = records.subarray(at);
    const identifiers: NonNullable<Snapshot["identifiers"]> = [];
    const snapshot: Snapshot = { record, identifiers };
    found.push(snapshot);
    at += 2;
    // A count of 0 stands for more than 255, which then take the rest of the answer.
    for (let index = 0; count === 0 ? at < records.length : index < (count ?? 0); index++) {
      const identifier = wordAt(records, at);
      const rest = records.length - at - 2;
      const length = known.lengthOf(identifier) ?? (isOneRecord && index === count - 1 ? rest : undefined);
      if (length === undefined || rest < 0 || length > rest) {
        snapshot.undecoded_hex = toHex(records.subarray(at));
        const warning = length === undefined && rest >= 0
          ? `The length of identifier ${
            code(identifier, 2)
          } is not known, so the snapshot is undecoded from there on. ` +
            "Load a description of the ECU."
          : `The answer ends within snapshot ${record}, whose rest is undecoded.`;
        return { decoded, warning };
      }
      const data = records.subarray(at + 2, at + 2 + length);
      const signals = known.valuesOf?.(identifier, data);
      identifiers.push({ identifier: code(identifier, 2), data_hex: toHex(data), ...signals && { signals } });
      at += 2 + length;
    }
  }
  return { decoded };
}

/** Sub-function 06. Only its maker knows how long an ECU's records are. */
export function extendedData(records: Uint8Array, asked?: number): FaultRecords {
  if (records.length < CODE_BYTES) return { warning: "The answer is too short for a fault code, so it is undecoded." };
  const dtcs = troubleCodes(records.subarray(0, CODE_BYTES), 4);
  const record = records.at(CODE_BYTES);
  const data = records.subarray(CODE_BYTES + 1);
  if (record === undefined) return { decoded: { dtcs, extended_data: [] } };
  // Another record would need a byte of data before it, its number, and a byte of its own.
  if (asked !== undefined && asked < FIRST_GROUP_OF_RECORDS || data.length < 3) {
    return { decoded: { dtcs, extended_data: [{ record, data_hex: toHex(data) }] } };
  }
  return {
    decoded: { dtcs, extended_data: [{ record, undecoded_hex: toHex(data) }] },
    warning:
      `The length of record ${record} is not known, so it and any after it are undecoded. Ask for one at a time.`,
  };
}
