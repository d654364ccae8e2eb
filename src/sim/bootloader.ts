import { hexDigits } from "../common/hex.ts";
import { NEGATIVE_RESPONSE, POSITIVE_OFFSET, RESPONSE_PENDING } from "../protocols/diagnostics/services.ts";
import { imageCrc } from "../protocols/firmware/crc.ts";
import { type AddressRange, firstOutside, type Segment, sizeOfAll } from "../protocols/firmware/image.ts";
import { bigEndian } from "../protocols/firmware/records.ts";

// Negative response codes.
const SUBFUNCTION_NOT_SUPPORTED = 0x12;
const WRONG_LENGTH = 0x13;
const CONDITIONS_NOT_CORRECT = 0x22;
const SEQUENCE_ERROR = 0x24;
const OUT_OF_RANGE = 0x31;
const INVALID_KEY = 0x35;
const NOT_ACCEPTED = 0x70;
const WRONG_COUNTER = 0x73;
const NOT_IN_THIS_SESSION = 0x7f;

const MEMORY_BYTES = 4 << 20;
/** With the service and the counter. */
const MAX_BLOCK_LENGTH = 1026;
/** S3: how long a session lasts without a request. */
const SESSION_MS = 5000;
const ERASE = 0xff00;
const CHECK_DEPENDENCIES = 0xff01;
const CHECK_MEMORY = 0x0202;
const SESSION_TIMINGS = [0, 50, 1, 244];

/** The body of a positive response, a negative response code, or nothing for a request that the application answers. */
type Served = number[] | number | undefined;

/** A simulated ECU's bootloader. Any image will do: all that it changes is the version. */
export class Bootloader {
  /** While it runs, the application is silent. */
  isRunning = false;
  /** Absent while there is no whole application. */
  version?: string = "1.0.0";
  #erased: AddressRange[] = [];
  #written: Segment[] = [];
  #download?: Segment & { filled: number; counter: number };
  #seed?: { level: number; bytes: Uint8Array };
  #unlockedLevel = 0;
  #heardAt = 0;

  constructor(readonly isAtRest: () => boolean) {}

  /** Lets the session lapse. */
  step(time: number): void {
    if (time > this.#heardAt + SESSION_MS && (this.isRunning || this.#unlockedLevel > 0)) this.#restart();
  }

  /** The responses to a request, in order; nothing if it is the application's to answer. */
  respond(request: Uint8Array, time: number): number[][] | undefined {
    this.#heardAt = time;
    const [service] = request;
    const served = this.#serve(request);
    if (served === undefined) return undefined;
    if (typeof served === "number") return [[NEGATIVE_RESPONSE, service, served]];
    const response = [service + POSITIVE_OFFSET, ...served];
    return service === 0x31 ? [[NEGATIVE_RESPONSE, service, RESPONSE_PENDING], response] : [response];
  }

  #serve(request: Uint8Array): Served {
    const [service, first] = request;
    const subfunction = first & 0x7f;
    if (service === 0x10) return this.#changeSession(subfunction);
    if (service === 0x27) return this.#unlock(subfunction, request.subarray(2));
    if (service === 0x11) return this.#reset(subfunction);
    if (!this.isRunning || service === 0x22 || service === 0x3e) return undefined;
    switch (service) {
      case 0x31:
        return subfunction === 1 ? this.#runRoutine(request) : SUBFUNCTION_NOT_SUPPORTED;
      case 0x34:
        return first === 0 ? this.#beginDownload(request.subarray(2)) : OUT_OF_RANGE;
      case 0x36:
        return this.#takeBlock(first, request.subarray(2));
      case 0x37:
        return this.#endDownload();
      default:
        return NOT_IN_THIS_SESSION;
    }
  }

  #changeSession(session: number): Served {
    if (session === 1) this.#restart();
    if (session !== 2) return undefined;
    if (!this.isAtRest()) return CONDITIONS_NOT_CORRECT;
    this.#restart();
    this.isRunning = true;
    return [session, ...SESSION_TIMINGS];
  }

  #reset(kind: number): Served {
    if (kind !== 1 && kind !== 3) return SUBFUNCTION_NOT_SUPPORTED;
    if (!this.isAtRest()) return CONDITIONS_NOT_CORRECT;
    this.#restart();
    return [kind];
  }

  #restart(): void {
    this.isRunning = this.version === undefined;
    this.#download = this.#seed = undefined;
    this.#unlockedLevel = 0;
    this.#erased = [];
    this.#written = [];
  }

  /** It is only there to be tried, so nothing needs it, and the key is the seed with every bit inverted. */
  #unlock(subfunction: number, key: Uint8Array): Served {
    const seed = this.#seed;
    this.#seed = undefined;
    if (subfunction === 0 || subfunction === 0x7f) return SUBFUNCTION_NOT_SUPPORTED;
    if (subfunction === this.#unlockedLevel) return [subfunction, 0, 0, 0, 0];
    if (subfunction % 2 === 1) {
      this.#seed = { level: subfunction, bytes: crypto.getRandomValues(new Uint8Array(4)).map((byte) => byte || 1) };
      return [subfunction, ...this.#seed.bytes];
    }
    if (seed?.level !== subfunction - 1) return SEQUENCE_ERROR;
    if (key.toHex() !== seed.bytes.map((byte) => ~byte).toHex()) return INVALID_KEY;
    this.#unlockedLevel = seed.level;
    return [subfunction];
  }

  #runRoutine(request: Uint8Array): Served {
    const withStatus = (isGood: boolean): number[] => [1, request[2], request[3], isGood ? 0 : 1];
    const argument = request.subarray(4);
    const data = this.#written.map(({ data }) => data);
    switch (bigEndian(request.subarray(2, 4))) {
      case ERASE: {
        const range = rangeIn(argument);
        if (!range) return WRONG_LENGTH;
        this.#erased.push(range);
        this.version = undefined;
        return withStatus(true);
      }
      case CHECK_MEMORY:
        return withStatus(argument.length === 4 && bigEndian(argument) === imageCrc("crc32", data));
      case CHECK_DEPENDENCIES:
        if (data.length > 0 && !this.#download) this.version = versionOf(data);
        return withStatus(this.version !== undefined);
      default:
        return OUT_OF_RANGE;
    }
  }

  #beginDownload(argument: Uint8Array): Served {
    const range = rangeIn(argument);
    if (!range) return WRONG_LENGTH;
    if (this.#download) return CONDITIONS_NOT_CORRECT;
    const size = range[1] - range[0] + 1;
    if (size + sizeOfAll(this.#written) > MEMORY_BYTES) return OUT_OF_RANGE;
    const segment = { address: range[0], data: new Uint8Array(size) };
    if (firstOutside([segment], this.#erased)) return NOT_ACCEPTED;
    this.#download = { ...segment, filled: 0, counter: 1 };
    return [0x20, MAX_BLOCK_LENGTH >> 8, MAX_BLOCK_LENGTH & 0xff];
  }

  #takeBlock(counter: number, block: Uint8Array): Served {
    const download = this.#download;
    if (!download) return SEQUENCE_ERROR;
    if (block.length === 0 || block.length + 2 > MAX_BLOCK_LENGTH) return WRONG_LENGTH;
    if (counter !== download.counter) return WRONG_COUNTER;
    if (download.filled + block.length > download.data.length) return OUT_OF_RANGE;
    download.data.set(block, download.filled);
    download.filled += block.length;
    download.counter = counter + 1 & 0xff;
    return [counter];
  }

  #endDownload(): Served {
    const download = this.#download;
    if (!download || download.filled < download.data.length) return SEQUENCE_ERROR;
    this.#written.push(download);
    this.#download = undefined;
    return [];
  }
}

/** Reads a byte of widths, an address and a size. */
function rangeIn(argument: Uint8Array): AddressRange | undefined {
  const sizeAt = 1 + (argument[0] & 15);
  const size = bigEndian(argument.subarray(sizeAt));
  if (argument.length !== sizeAt + (argument[0] >> 4) || size === 0) return undefined;
  const address = bigEndian(argument.subarray(1, sizeAt));
  return [address, address + size - 1];
}

/** What follows `VERSION=` in the image, or else its CRC-32. */
function versionOf(pieces: Uint8Array[]): string {
  const decoder = new TextDecoder("latin1");
  const stated = pieces.map((piece) => /VERSION=([!-~]{1,32})/.exec(decoder.decode(piece))?.[1]).find(Boolean);
  return stated ?? hexDigits(imageCrc("crc32", pieces), 8);
}
