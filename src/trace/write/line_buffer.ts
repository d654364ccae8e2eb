const encoder = new TextEncoder();
const HEX = encoder.encode("0123456789ABCDEF");
const [SPACE, MINUS, POINT, ZERO] = [32, 45, 46, 48];
const POWERS = Float64Array.from({ length: 16 }, (_, power) => Number(`1e${power}`));

/** Builds ASCII text straight into bytes. Making a string per frame would cost more than receiving it. */
export class LineBuffer {
  #bytes = new Uint8Array(1 << 16);
  #view = new DataView(this.#bytes.buffer);
  #spare = new Uint8Array();
  length = 0;

  /** Over its memory, until that next grows. */
  get view(): DataView {
    return this.#view;
  }

  /** Makes room for one more line. */
  reserve(bytes = 1024): this {
    if (this.length + bytes > this.#bytes.length) {
      const larger = new Uint8Array(2 * (this.length + bytes));
      larger.set(this.#bytes);
      this.#use(larger);
    }
    return this;
  }

  /** The text so far. It is valid until the buffer is next written to, which starts it afresh. */
  take(): Uint8Array {
    const bytes = this.#bytes.subarray(0, this.length);
    this.length = 0;
    return bytes;
  }

  /** As `take`, but the text stays valid until the next call, so that it can be written out while more is built. */
  exchange(): Uint8Array {
    const [full, spare] = [this.take(), this.#spare];
    this.#spare = this.#bytes;
    this.#use(spare.length < this.#bytes.length ? new Uint8Array(this.#bytes.length) : spare);
    return full;
  }

  /** As `take`, but it gives up the text's memory, and goes on in `spare` or in new memory. */
  handOver(spare: ArrayBuffer = new ArrayBuffer(this.#bytes.length)): Uint8Array<ArrayBuffer> {
    const text = this.#bytes.subarray(0, this.length);
    this.length = 0;
    this.#use(new Uint8Array(spare));
    return text;
  }

  /** Removes the text from that place on, and gives a copy of it. */
  cutFrom(at: number): Uint8Array {
    const text = this.#bytes.slice(at, this.length);
    this.length = at;
    return text;
  }

  #use(bytes: Uint8Array<ArrayBuffer>): void {
    [this.#bytes, this.#view] = [bytes, new DataView(bytes.buffer)];
  }

  byte(code: number): this {
    this.#bytes[this.length++] = code;
    return this;
  }

  words(source: DataView, from: number, count: number): this {
    this.length = copyWords(this.#view, this.length, source, from, count);
    return this;
  }

  /** A 32-bit integer with a point before its last `decimals` digits, less the zeros that would end it. */
  scaled(digits: number, decimals: number): this {
    if (digits < 0) this.byte(MINUS);
    let rest = Math.abs(digits) | 0;
    for (let tenth; decimals > 0 && rest === 10 * (tenth = rest / 10 | 0); decimals--) rest = tenth;
    const bytes = this.#bytes;
    const start = this.length;
    let at = this.length += Math.max(decimalDigits(rest), decimals + 1) + (decimals > 0 ? 1 : 0);
    for (let tenth; at > start; rest = tenth) {
      bytes[--at] = ZERO + rest - 10 * (tenth = rest / 10 | 0);
      if (--decimals === 0) bytes[--at] = POINT;
    }
    return this;
  }

  /** Exactly as `String(value)`. It is quick if the value has at most that many decimals. */
  number(value: number, decimals: number): this {
    const size = Math.abs(value);
    const scale = POWERS[decimals];
    const digits = Math.round(size * scale);
    if (!(digits < 1e15 && digits / scale === size && (size >= 1e-6 || size === 0))) return this.text(String(value));
    if (value < 0) this.byte(MINUS);
    const whole = Math.floor(size);
    this.decimal(whole);
    if (whole === size) return this;
    this.byte(POINT).decimal(digits - whole * scale, decimals);
    while (this.#bytes[this.length - 1] === ZERO) this.length--;
    return this;
  }

  text(ascii: string): this {
    for (let index = 0; index < ascii.length; index++) this.#bytes[this.length++] = ascii.charCodeAt(index);
    return this;
  }

  /** Any text, as UTF-8. */
  unicode(text: string): this {
    this.reserve(3 * text.length);
    this.length += encoder.encodeInto(text, this.#bytes.subarray(this.length)).written;
    return this;
  }

  bytes(bytes: Uint8Array): this {
    this.reserve(bytes.length);
    this.#bytes.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  zeros(count: number): this {
    this.reserve(count);
    this.#bytes.fill(0, this.length, this.length += count);
    return this;
  }

  spaces(count: number): this {
    for (; count > 0; count--) this.#bytes[this.length++] = SPACE;
    return this;
  }

  /** Exactly `digits` hex digits. */
  hex(value: number, digits: number): this {
    while (digits-- > 0) this.#bytes[this.length++] = HEX[value >> 4 * digits & 15];
    return this;
  }

  /** Two hex digits per byte, each pair after a space if `spaced`. */
  payload(data: Uint8Array, len: number, spaced: boolean): this {
    const bytes = this.#bytes;
    let at = this.length;
    for (let index = 0; index < len; index++) {
      if (spaced) bytes[at++] = SPACE;
      bytes[at++] = HEX[data[index] >> 4];
      bytes[at++] = HEX[data[index] & 15];
    }
    this.length = at;
    return this;
  }

  /** A whole number that is not negative, zero-padded to at least `digits`. */
  decimal(value: number, digits = 1): this {
    const bytes = this.#bytes;
    const start = this.length;
    let at = this.length += Math.max(digits, decimalDigits(value));
    for (; value >= 2 ** 31; value = Math.floor(value / 10)) bytes[--at] = ZERO + value % 10;
    // In 32 bits, dividing by ten is a multiplication.
    for (let rest = value | 0, tenth; at > start; rest = tenth) {
      bytes[--at] = ZERO + rest - 10 * (tenth = rest / 10 | 0);
    }
    return this;
  }

  /** Microseconds as seconds with six decimals, right-aligned in `width`. */
  seconds(micros: number, width = 0): this {
    const whole = Math.floor(Math.abs(micros) / 1e6);
    this.spaces(width - 7 - decimalDigits(whole) - (micros < 0 ? 1 : 0)).text(micros < 0 ? "-" : "");
    return this.decimal(whole).text(".").decimal(Math.abs(micros) - whole * 1e6, 6);
  }
}

export function decimalDigits(value: number): number {
  let digits = 1;
  for (let bound = 10; value >= bound; bound *= 10) digits++;
  return digits;
}

/**
 * Copies text eight bytes at a time, reading and writing up to 32 more, and gives where it ends. No eight bytes of UTF-8 read
 * as a NaN, which could change.
 */
export function copyWords(target: DataView, at: number, source: DataView, from: number, count: number): number {
  let index = 0;
  // Most strings take one turn, so the processor need not guess their length.
  do {
    target.setFloat64(at + index, source.getFloat64(from + index, true), true);
    target.setFloat64(at + index + 8, source.getFloat64(from + index + 8, true), true);
    target.setFloat64(at + index + 16, source.getFloat64(from + index + 16, true), true);
    target.setFloat64(at + index + 24, source.getFloat64(from + index + 24, true), true);
  } while ((index += 32) < count);
  return at + count;
}
