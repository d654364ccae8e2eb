import { Failure } from "../../common/failure.ts";
import {
  CONSECUTIVE,
  CONTINUE,
  FIRST,
  FLOW_CONTROL,
  FRAME_TIMEOUT_MS,
  type LinkOptions,
  OVERFLOW,
  protocolFailure,
  SINGLE,
  unwrap,
  wrap,
} from "./link.ts";

export interface ReceiveOptions extends LinkOptions {
  /** How many frames the sender may send between flow controls; 0 for all. */
  blockSize: number;
  /** STmin, as its code. */
  stMin: number;
  maxLength: number;
}

/** What a frame led to. Flow control is to be sent even when there is also a failure. */
export interface Reception {
  flowControl?: Uint8Array;
  message?: Uint8Array;
  failure?: Failure;
}

interface Transfer {
  message: Uint8Array;
  offset: number;
  sequence: number;
  /** Every frame but the last must be as long as the first. */
  frameRoom: number;
}

/** Joins frames into messages. It does no I/O and reads no clock. */
export class IsoTpReceiver {
  /** While a message is under way: when to give up on its next frame. */
  deadline?: number;
  #transfer?: Transfer;

  constructor(readonly options: ReceiveOptions) {}

  accept(frame: Uint8Array, time: number): Reception {
    const bytes = unwrap(this.options, frame);
    const kind = bytes && bytes[0] >> 4;
    if (!bytes || kind! >= FLOW_CONTROL || kind === CONSECUTIVE && !this.#transfer) return {};
    // A new message ends one that is under way, as the standard says.
    if (kind !== CONSECUTIVE) this.#transfer = undefined;
    let reception: Reception;
    if (kind === SINGLE) reception = single(bytes, frame.length);
    else reception = kind === FIRST ? this.#first(bytes, frame.length) : this.#consecutive(bytes);
    if (reception.message || reception.failure) this.#transfer = undefined;
    this.deadline = this.#transfer && time + FRAME_TIMEOUT_MS;
    return reception;
  }

  /** The error for reaching `deadline`. */
  timedOut(): Failure {
    const cause = `ISO-TP: no consecutive frame came within ${FRAME_TIMEOUT_MS} ms, ${placeIn(this.#transfer!)}.`;
    return new Failure("timeout", cause, "Try again, perhaps with {{.block_size}} or {{.st_min}}.");
  }

  #first(bytes: Uint8Array, frameLength: number): Reception {
    if (frameLength < 8) return { failure: protocolFailure("the first frame is shorter than 8 bytes") };
    const short = (bytes[0] & 15) << 8 | bytes[1];
    const length = short || new DataView(bytes.buffer, bytes.byteOffset).getUint32(2);
    const data = bytes.subarray(short ? 2 : 6);
    if (length <= data.length) return { failure: protocolFailure(`the first frame announces only ${length} bytes`) };
    if (length > this.options.maxLength) {
      const failure = new Failure(
        "limit",
        `ISO-TP: the first frame announces ${length} bytes, over the limit of ${this.options.maxLength}.`,
        "Raise {{.max_length}}.",
      );
      return { flowControl: this.#flowControl(OVERFLOW), failure };
    }
    this.#transfer = { message: new Uint8Array(length), offset: data.length, sequence: 1, frameRoom: bytes.length };
    this.#transfer.message.set(data);
    return { flowControl: this.#flowControl(CONTINUE) };
  }

  #consecutive(bytes: Uint8Array): Reception {
    const transfer = this.#transfer!;
    const { message, offset, sequence, frameRoom } = transfer;
    if ((bytes[0] & 15) !== (sequence & 15)) {
      return {
        failure: protocolFailure(
          `a consecutive frame has the sequence number ${bytes[0] & 15}, not ${sequence & 15}, ${placeIn(transfer)}`,
        ),
      };
    }
    const expected = Math.min(frameRoom - 1, message.length - offset);
    if (bytes.length - 1 < expected || bytes.length > frameRoom) {
      return { failure: protocolFailure(`a consecutive frame has the wrong length, ${placeIn(transfer)}`) };
    }
    for (let index = 0; index < expected; index++) message[offset + index] = bytes[1 + index];
    transfer.offset += expected;
    if (transfer.offset === message.length) return { message };
    transfer.sequence++;
    return sequence % this.options.blockSize === 0 ? { flowControl: this.#flowControl(CONTINUE) } : {};
  }

  #flowControl(status: number): Uint8Array {
    return wrap(this.options, [FLOW_CONTROL << 4 | status, this.options.blockSize, this.options.stMin]);
  }
}

function placeIn({ offset, message }: Transfer): string {
  return `after ${offset} of ${message.length} bytes`;
}

function single(bytes: Uint8Array, frameLength: number): Reception {
  const [start, length] = frameLength > 8 && bytes[0] === 0 ? [2, bytes[1]] : [1, bytes[0]];
  if (length > 0 && start + length <= bytes.length) return { message: bytes.slice(start, start + length) };
  return { failure: protocolFailure(`a single frame of ${frameLength} bytes announces ${length}`) };
}
