import {
  BRS,
  dlcFor,
  ESI,
  excessDlcFlags,
  EXTENDED,
  FD,
  FD_LENGTHS,
  type FrameEvent,
  isPossible,
  isPossibleOncePadded,
  MAX_STANDARD_ID,
  REMOTE,
  TX,
} from "../../../can/frame.ts";
import { setBareError, setErrorFromEcc } from "../../error_detail.ts";
import type { Block, BlockFile } from "./blocks.ts";
import { CN_VLSD, Field, Place, type RecordAt, type RecordShape } from "./field.ts";
import type { Findings, Flaw } from "./findings.ts";
import { AMBIGUOUS_LENGTH, meaningShownBy } from "./length_survey.ts";
import { unsupported } from "./limits.ts";

export type FrameKind = "Data" | "Remote" | "Error";

/** The channels of a group of frames. */
export interface Members {
  time?: Block;
  /** The structure that the named ones are parts of. */
  whole?: Block;
  named: Map<string, Block>;
}

const FRAME_MEMBERS = ["BusChannel", "Dir", "ID", "IDE", "DLC", "DataLength"] as const;
const MEMBERS = {
  Data: [...FRAME_MEMBERS, "EDL", "BRS", "ESI"],
  Remote: FRAME_MEMBERS,
  Error: ["BusChannel", "Dir", "ErrorType"],
} as const;

type Fields = { [Name in typeof MEMBERS[FrameKind][number]]?: Field };

/** By ErrorType: bit, form, stuffing, CRC and acknowledgement errors, as an SJA1000 would report them. */
const ERROR_CODES = [undefined, 0x00, 0x40, 0x80, 0xc8, 0xd9];
const ECC_RECEIVING = 0x20;
const ID_EXTENDED_BIT = 2 ** 31;
const MAX_BUS = 65_535;
/** Three centuries. Some writers count from 1970. */
const MAX_TIME_MS = 1e13;

/** Where a data frame's bytes are. */
export interface Payload {
  place: Place;
  /** If they are not in the record: the block or group that has them, and their offset there. */
  apart?: { at: number; offset: Field };
}

/** Turns the records of one group into frames. */
export class FrameLayout {
  static async of(file: BlockFile, kind: FrameKind, members: Members, shape: RecordShape): Promise<FrameLayout> {
    const { time, whole, named } = members;
    const title = `CAN_${kind}Frame`;
    const lacking = [
      !time && "a time",
      kind !== "Error" && !named.has("ID") && "an ID",
      kind !== "Error" && !named.has("DLC") && !named.has("DataLength") && "a length",
      kind === "Data" && !named.has("DataBytes") && "DataBytes",
    ].find(Boolean);
    if (lacking) throw unsupported(`a ${title} without ${lacking}`);
    // Every layout has every key, so that the code that reads them sees one shape of object.
    const fields: Fields = Object.fromEntries([...MEMBERS.Data, "ErrorType"].map((name) => [name, undefined]));
    for (const name of MEMBERS[kind]) {
      const channel = named.get(name);
      if (channel) fields[name] = await Field.of(file, channel, `${title}.${name}`, shape);
    }
    return new FrameLayout(
      kind,
      await Field.of(file, time!, `the time of ${title}`, shape),
      fields,
      whole && new Place(whole, title, shape),
      kind === "Data" ? await payloadOf(file, named.get("DataBytes")!, shape) : undefined,
    );
  }

  private constructor(
    readonly kind: FrameKind,
    readonly time: Field,
    readonly fields: Fields,
    readonly whole: Place | undefined,
    readonly payload: Payload | undefined,
  ) {}

  /** Fills in the time, the bus, the identity and the direction. */
  readHead(record: RecordAt, frame: FrameEvent): Flaw | undefined {
    const { BusChannel, ID, IDE, Dir } = this.fields;
    if (this.whole?.isInvalid(record) || this.time.place.isInvalid(record)) return "invalid";
    const time = this.time.read(record) * 1000;
    const bus = BusChannel ? BusChannel.read(record) : 1;
    const stored = ID ? ID.read(record) : 0;
    const ide = IDE ? IDE.read(record) : +(stored > MAX_STANDARD_ID);
    if (Number.isNaN(bus + stored + ide)) return "invalid";
    if (!(Math.abs(time) < MAX_TIME_MS) || (bus & MAX_BUS) !== bus || stored >>> 0 !== stored) return "impossible";
    frame.time = time;
    frame.channel = bus & MAX_BUS;
    frame.id = stored & ~ID_EXTENDED_BIT;
    frame.flags = (ide || stored >= ID_EXTENDED_BIT ? EXTENDED : 0) | (Dir?.read(record) ? TX : 0);
    frame.len = 0;
    return isPossible(frame) ? undefined : "impossible";
  }

  /** The length that a data frame states; NaN if it is marked invalid. */
  statedLength(record: RecordAt): number {
    const { DataLength, DLC, EDL } = this.fields;
    if (DataLength) return DataLength.read(record);
    const dlc = DLC!.read(record);
    return dlc > 8 && dlc < 16 && EDL?.read(record) === 0 ? 8 : FD_LENGTHS[dlc] ?? dlc;
  }

  /** Whether the frame is whole or cut depends on what DataLength means in this file. */
  hasAmbiguousLength(record: RecordAt, stated: number): boolean {
    const { DataLength, DLC } = this.fields;
    return stated === AMBIGUOUS_LENGTH && DataLength !== undefined && DLC?.read(record) === stated;
  }

  /** Completes a data frame but for its bytes, of which the file has `stored`. */
  readData(record: RecordAt, frame: FrameEvent, stated: number, stored: number, findings: Findings): Flaw | undefined {
    const { DLC, EDL, BRS: brs, ESI: esi } = this.fields;
    const dlc = DLC ? DLC.read(record) : NaN;
    const edl = EDL ? EDL.read(record) : NaN;
    // Loggers work the length out from the DLC by CAN FD's table, even for a classic frame.
    const len = !edl && dlc > 8 && stored === 8 && stated === FD_LENGTHS[dlc] ? 8 : stated;
    if (edl || len > 8 && edl !== 0) frame.flags |= FD | (brs?.read(record) ? BRS : 0) | (esi?.read(record) ? ESI : 0);
    else if (len === 8) frame.flags |= excessDlcFlags(dlc);
    if (len > 8 && frame.flags & FD && this.fields.DataLength) {
      const shown = meaningShownBy(dlc, len);
      if (findings.lengthMeaning === "unknown") findings.lengthMeaning = shown;
      if (shown === "code" || findings.lengthMeaning === "code" && this.hasAmbiguousLength(record, len)) return "cut";
    }
    frame.len = len & 0xff;
    const agrees = dlc === len || dlc === dlcFor(len) || len === 8 && dlc > 8 && !(frame.flags & FD);
    if (frame.len !== len || !(agrees ? isPossibleOncePadded(frame) : isPossible(frame))) return "impossible";
    if (len > stored) return "incomplete";
    if (!agrees && !Number.isNaN(dlc)) findings.disagreeing++;
    return undefined;
  }

  /** python-can leaves a remote frame's DataLength at 0, so the DLC comes first. */
  readRemote(record: RecordAt, frame: FrameEvent): Flaw | undefined {
    const dlc = (this.fields.DLC ?? this.fields.DataLength!).read(record);
    if (Number.isNaN(dlc)) return "invalid";
    frame.flags |= REMOTE | excessDlcFlags(dlc);
    frame.len = Math.min(8, dlc & 15);
    return (dlc & 15) === dlc ? undefined : "impossible";
  }

  readError(record: RecordAt, frame: FrameEvent, findings: Findings): void {
    const type = this.fields.ErrorType?.read(record) || 0;
    const code = ERROR_CODES[type];
    if (code !== undefined) return setErrorFromEcc(frame, code | (frame.flags & TX ? 0 : ECC_RECEIVING));
    setBareError(frame);
    if (type !== 0) findings.output.unreadErrorDetail++;
  }
}

async function payloadOf(file: BlockFile, channel: Block, shape: RecordShape): Promise<Payload> {
  const name = "CAN_DataFrame.DataBytes";
  const place = new Place(channel, name, shape).within(shape, name);
  if (channel.links[1] && (await file.header(channel.links[1]))?.kind === "CA") {
    throw unsupported(`an array for ${name}`);
  }
  if (place.channelType === CN_VLSD) {
    return { place, apart: { at: channel.links[5], offset: Field.offsetAt(place, name) } };
  }
  if (place.isVirtual || place.shift !== 0) throw unsupported(`a ${name} that is not whole bytes`);
  return { place };
}
