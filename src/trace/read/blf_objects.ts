import {
  BRS,
  ESI,
  excessDlcFlags,
  EXTENDED,
  FD,
  FD_LENGTHS,
  FrameEvent,
  isPossible,
  MAX_EXTENDED_ID,
  MAX_STANDARD_ID,
  REMOTE,
  TX,
} from "../../can/frame.ts";
import { ASC_BRS, ASC_ESI, ASC_FD, ASC_REMOTE } from "../asc_format.ts";
import { setBareError, setErrorFromEcc } from "../error_detail.ts";
import type { TraceOutput } from "./format.ts";
import {
  CAN_ERROR_EXT,
  CAN_FD_MESSAGE,
  CAN_MESSAGE,
  COMMENT_TEXT_AT,
  EVENT_COMMENT,
  HEADER_BYTES,
} from "../blf_format.ts";
import { parseAscHoleMark } from "../hole_marks.ts";

const CAN_ERROR = 2;
const CAN_DRIVER_ERROR = 31;
const CAN_DRIVER_ERROR_EXT = 74;
const CAN_MESSAGE2 = 86;
const CAN_FD_MESSAGE_64 = 101;
const CAN_FD_ERROR_64 = 104;
/** OVERRUN_ERROR, DATA_LOST_BEGIN and DATA_LOST_END. */
const LOSS_TYPES = [91, 125, 126];

/** The bytes that each type's body has at least. */
const BODY_BYTES: Record<number, number> = {
  [CAN_MESSAGE]: 16,
  [CAN_MESSAGE2]: 16,
  [CAN_FD_MESSAGE]: 84,
  [CAN_FD_MESSAGE_64]: 40,
  [CAN_ERROR]: 2,
  [CAN_ERROR_EXT]: 2,
  [CAN_FD_ERROR_64]: 1,
};

/** A controller passes 128 transmit errors on its way to bus-off, and an SJA1000 that is there reports 127. */
const BUS_OFF_TX_ERRORS = 127;

const TIME_TEN_MICS = 1;
/** Directions. A request to transmit is logged before the frame itself, which may never be sent. */
const [DIRECTION_TX, DIRECTION_TX_REQUEST] = [1, 2];

/** In milliseconds. It is signed: CANape gives negative times to what its buffer held before the trigger. */
function timeOf(object: DataView): number {
  const ticks = object.getInt32(28, true) * 2 ** 32 + object.getUint32(24, true);
  return object.getUint32(16, true) === TIME_TEN_MICS ? ticks / 100 : ticks / 1e6;
}

/** Turns BLF's logged objects into frames. */
export class BlfObjects {
  readonly #frame = new FrameEvent();
  #others = 0;
  #requests = 0;
  #damaged = 0;
  #filled = 0;
  #nearBusOff = 0;

  constructor(readonly output: TraceOutput) {}

  read(object: DataView): void {
    const frame = this.#frame;
    const [body, type] = [object.getUint16(4, true), object.getUint32(12, true)];
    if (LOSS_TYPES.includes(type)) this.output.lost("The recorder lost frames.");
    if (type === CAN_DRIVER_ERROR || type === CAN_DRIVER_ERROR_EXT) this.#controllerStatus(object, body);
    if (type === EVENT_COMMENT && this.#readHoleMark(object, body)) return;
    if (!(type in BODY_BYTES)) return void this.#others++;
    if (body < HEADER_BYTES || body + BODY_BYTES[type] > object.byteLength) return this.#skipDamaged();
    frame.time = timeOf(object);
    frame.channel = type === CAN_FD_MESSAGE_64 || type === CAN_FD_ERROR_64
      ? object.getUint8(body)
      : object.getUint16(body, true);
    if (BODY_BYTES[type] < 16) this.#error(object, body, type);
    else {
      const direction = type === CAN_FD_MESSAGE_64 ? object.getUint8(body + 34) : object.getUint8(body + 2) & 15;
      if (direction === DIRECTION_TX_REQUEST) return void this.#requests++;
      const id = object.getUint32(body + 4, true);
      frame.id = id & MAX_EXTENDED_ID;
      frame.flags = (id >>> 31 || frame.id > MAX_STANDARD_ID ? EXTENDED : 0) | (direction & DIRECTION_TX ? TX : 0);
      if (type === CAN_FD_MESSAGE_64) this.#message64(object, body);
      else this.#message(object, body, type === CAN_FD_MESSAGE);
    }
    if (isPossible(frame)) this.output.emit(frame);
    else this.#skipDamaged();
  }

  finish(): void {
    const { warnings } = this.output;
    if (this.#others > 0) warnings.add(`passed over ${this.#others} objects that are not CAN frames`);
    if (this.#requests > 0) warnings.add(`passed over ${this.#requests} transmit requests, which are not frames`);
    if (this.#damaged > 0) warnings.addUrgent(`skipped ${this.#damaged} frames that no bus could have carried`);
    if (this.#nearBusOff > 0) {
      warnings.addUrgent(`${this.#nearBusOff} reports show the recorder's controller error-passive or bus-off`);
    }
    if (this.#filled > 0) {
      warnings.add(`${this.#filled} frames store fewer bytes than they declare; the rest read as zero, as in CANoe`);
    }
  }

  /** Whether the comment is the mark of a hole. */
  #readHoleMark({ buffer, byteOffset, byteLength }: DataView, body: number): boolean {
    const text = new Uint8Array(buffer, byteOffset, byteLength).subarray(body + COMMENT_TEXT_AT).subarray(0, 2048);
    const hole = parseAscHoleMark(new TextDecoder().decode(text).split("\0", 1)[0]);
    if (hole) this.output.hole(hole);
    return hole !== undefined;
  }

  /** u16 channel, u8 transmit errors, u8 receive errors. The code that follows is not published, so the counter decides. */
  #controllerStatus(object: DataView, body: number): void {
    if (body < HEADER_BYTES || body + 4 > object.byteLength || object.getUint8(body + 2) < BUS_OFF_TX_ERRORS) return;
    this.#nearBusOff++;
    const detail = { channel: object.getUint16(body, true), at: timeOf(object) };
    this.output.lost("The recorder's controller may have been bus-off.", detail);
  }

  #skipDamaged(): void {
    this.#damaged++;
    this.output.lost("A frame in the trace is damaged.");
  }

  /** The extended form has flags at 4, of which the lowest says that an SJA1000's error code is at 8. */
  #error(object: DataView, body: number, type: number): void {
    const valid = type === CAN_ERROR_EXT && body + 9 <= object.byteLength ? object.getUint32(body + 4, true) : 0;
    if (valid & 1) return setErrorFromEcc(this.#frame, object.getUint8(body + 8));
    setBareError(this.#frame);
    if (valid || type === CAN_FD_ERROR_64) this.output.unreadErrorDetail++;
  }

  /** u16 channel, u8 flags, u8 DLC, u32 ID; then the data, or for FD its flags at 13 and the data at 20. */
  #message(object: DataView, body: number, mayBeFd: boolean): void {
    const frame = this.#frame;
    const [flags, dlc, fdFlags] = [
      object.getUint8(body + 2),
      object.getUint8(body + 3),
      mayBeFd ? object.getUint8(body + 13) : 0,
    ];
    if (fdFlags & 1) frame.flags |= FD | (fdFlags & 2 ? BRS : 0) | (fdFlags & 4 ? ESI : 0);
    else if (flags & 0x80) frame.flags |= REMOTE;
    frame.len = fdFlags & 1 ? FD_LENGTHS[dlc & 15] : Math.min(8, dlc);
    if (!(frame.flags & FD)) frame.flags |= excessDlcFlags(dlc);
    this.#copy(object, body + (mayBeFd ? 20 : 8), object.byteLength);
  }

  /** u8 channel, DLC and length; the ID at 4; flags as in ASC at 12; direction at 34; an offset at 35; data at 40. */
  #message64(object: DataView, body: number): void {
    const frame = this.#frame;
    const [dlc, len, flags] = [object.getUint8(body + 1), object.getUint8(body + 2), object.getUint32(body + 12, true)];
    if (flags & ASC_FD || len > 8) frame.flags |= FD | (flags & ASC_BRS ? BRS : 0) | (flags & ASC_ESI ? ESI : 0);
    else if (flags & ASC_REMOTE) frame.flags |= REMOTE;
    frame.len = frame.flags & REMOTE ? Math.min(8, dlc) : len;
    if (!(frame.flags & FD) && frame.len === 8) frame.flags |= excessDlcFlags(dlc);
    // Where extra data follows the payload, its offset says where the payload ends.
    const end = Math.min(object.getUint8(body + 35) || Infinity, object.byteLength);
    if (!(frame.flags & REMOTE) && body + 40 + len > end) this.#filled++;
    this.#copy(object, body + 40, end);
  }

  #copy(object: DataView, from: number, end: number): void {
    const { data, len } = this.#frame;
    for (let index = 0; index < len; index++) data[index] = from + index < end ? object.getUint8(from + index) : 0;
  }
}
