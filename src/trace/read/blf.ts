import { inflateSync } from "node:zlib";
import { causeOf, Failure } from "../../common/failure.ts";
import { BlfObjects } from "./blf_objects.ts";
import { ByteQueue } from "./byte_queue.ts";
import type { TraceOutput, TraceReader } from "./format.ts";
import { CUT_OFF } from "./losses.ts";
import { BASE_HEADER_BYTES, HEADER_BYTES, LOG_CONTAINER, OBJECT_SIGNATURE, ZLIB_DEFLATE } from "../blf_format.ts";

/** Vector's tools write containers of 128 KiB. */
export const MAX_CONTAINER_BYTES = 32 << 20;

const FILE_HEADER_BYTES = 72;
/** Writers pad objects by up to this much, and disagree on when. */
const MAX_PADDING = 8;
const OBJECTS_PER_STEP = 4096;

class ObjectStream extends ByteQueue {
  /** Bytes that belonged to no object. */
  stray = 0;
  #sinceObject = 0;

  /** The next object, once all of it is here. */
  next(): DataView | undefined {
    for (const view = this.view; this.at + BASE_HEADER_BYTES <= view.byteLength; this.at++) {
      const size = view.getUint32(this.at + 8, true);
      if (view.getUint32(this.at, true) === OBJECT_SIGNATURE && size >= BASE_HEADER_BYTES) {
        if (size > MAX_CONTAINER_BYTES) throw tooLarge();
        this.#sinceObject = 0;
        return this.take(size);
      }
      if (++this.#sinceObject > MAX_PADDING) this.stray++;
    }
    return undefined;
  }
}

function tooLarge(): Failure {
  return new Failure(
    "limit",
    `a BLF container is over the limit of ${MAX_CONTAINER_BYTES} bytes`,
    "The file is probably damaged.",
  );
}

/** Vector's BLF: a header, then containers whose joined contents are the logged objects. */
export class BlfReader implements TraceReader {
  readonly #file = new ObjectStream();
  readonly #contents = new ObjectStream();
  readonly #objects: BlfObjects;
  #declaredSize?: number;
  #size = 0;
  #stray = 0;

  constructor(readonly output: TraceOutput) {
    this.#objects = new BlfObjects(output);
  }

  feed(bytes: Uint8Array): void {
    this.#size += bytes.length;
    this.#file.append(bytes);
  }

  step(): boolean {
    if (this.#declaredSize === undefined && !this.#readHeader()) return false;
    for (let count = 0; count < OBJECTS_PER_STEP; count++) {
      const inner = this.#contents.next();
      const object = inner ?? this.#file.next();
      if (!object) return false;
      this.#noteStray();
      if (inner || object.getUint32(12, true) !== LOG_CONTAINER) this.#objects.read(object);
      else {
        this.#unpack(new Uint8Array(object.buffer, object.byteOffset, object.byteLength), false);
        break;
      }
    }
    return true;
  }

  finish(): void {
    const { warnings } = this.output;
    const partial = this.#file.rest;
    // The start of a container that was cut off still holds whole frames.
    if (this.#declaredSize !== undefined && partial[12] === LOG_CONTAINER) this.#unpack(partial, true);
    for (let object; (object = this.#contents.next());) this.#objects.read(object);
    const unfinished = [partial, this.#contents.rest].some((rest) => rest.some((byte) => byte !== 0));
    if (unfinished || this.#size + MAX_PADDING < (this.#declaredSize ?? Infinity)) {
      warnings.addUrgent("the file is cut off; the frames before the cut were read");
      this.output.lost(CUT_OFF);
    }
    this.#noteStray();
    if (this.#stray > 0) warnings.addUrgent(`skipped ${this.#stray} bytes that belong to no object`);
    this.#objects.finish();
  }

  /** Bytes that belong to no object may be what is left of frames. */
  #noteStray(): void {
    const stray = this.#file.stray + this.#contents.stray;
    if (stray > this.#stray) this.output.lost("A part of the trace is damaged.");
    this.#stray = stray;
  }

  #readHeader(): boolean {
    const { rest } = this.#file;
    const size = rest.length < FILE_HEADER_BYTES ? Infinity : Math.max(FILE_HEADER_BYTES, rest[4] | rest[5] << 8);
    const header = this.#file.take(size);
    if (!header) return false;
    this.#declaredSize = Number(header.getBigUint64(16, true));
    // A SYSTEMTIME: local time from Vector's tools, UTC from python-can, which gives no version of its own.
    const [year, month, , ...clock] = Array.from({ length: 8 }, (_, index) => header.getUint16(40 + 2 * index, true));
    const fromPython = header.getUint32(8, true) === 5;
    if (year >= 1970) {
      this.output.startUnixMs = fromPython
        ? Date.UTC(year, month - 1, ...clock)
        : new Date(year, month - 1, ...clock).getTime();
    }
    return true;
  }

  #unpack(container: Uint8Array, cutOff: boolean): void {
    const content = container.subarray(HEADER_BYTES);
    if (content.length === 0) return;
    try {
      // Z_SYNC_FLUSH gives what there is of an unfinished stream.
      const options = { maxOutputLength: MAX_CONTAINER_BYTES, ...(cutOff && { finishFlush: 2 }) };
      const method = container[BASE_HEADER_BYTES];
      if (method !== 0 && method !== ZLIB_DEFLATE) throw new Error(`unknown compression method ${method}`);
      this.#contents.append(method === 0 ? content : inflateSync(content, options));
    } catch (thrown) {
      if (thrown instanceof RangeError) throw tooLarge();
      // The start of an object that went on in this container must not be joined to the end of another.
      this.#contents.take(this.#contents.rest.length);
      this.output.lost("A part of the trace is damaged.");
      this.output.warnings.addUrgent(`skipped a damaged container and the frames in it: ${causeOf(thrown)}`);
    }
  }
}
