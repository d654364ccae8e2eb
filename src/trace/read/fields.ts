const MAX_FIELDS = 128;
const MINUS = 45;
const POINT = 46;
export const DIGIT_VALUES = new Uint8Array(256).fill(255);
for (let digit = 0; digit < 16; digit++) {
  for (const letter of [digit.toString(16), digit.toString(16).toUpperCase()]) {
    DIGIT_VALUES[letter.charCodeAt(0)] = digit;
  }
}

const decoder = new TextDecoder();

/** One line, split at white space without making a string. Numbers that do not parse are NaN, as are absent fields. */
export class Fields {
  bytes: Uint8Array = new Uint8Array();
  count = 0;
  /** How many zero bytes the line has. They part fields as spaces do. */
  zeros = 0;
  readonly starts: Int32Array = new Int32Array(MAX_FIELDS + 1);
  readonly ends: Int32Array = new Int32Array(MAX_FIELDS + 1);

  /** Splits the line that begins at `from`, and returns where it ends: at a CR, an LF or the end of the bytes. */
  split(bytes: Uint8Array, from: number): number {
    const { starts, ends } = this;
    const { length } = bytes;
    let count = 0;
    let at = from;
    this.zeros = 0;
    while (at < length) {
      const byte = bytes[at];
      if (byte > 32) {
        starts[count] = at;
        while (++at < length && bytes[at] > 32);
        ends[count] = at;
        if (count < MAX_FIELDS) count++;
      } else if (byte === 10 || byte === 13) break;
      else if (bytes[at++] === 0) this.zeros++;
    }
    this.bytes = bytes;
    this.count = count;
    return at;
  }

  width(field: number): number {
    return field < this.count ? this.ends[field] - this.starts[field] : 0;
  }

  firstByte(field: number): number {
    return field < this.count ? this.bytes[this.starts[field]] : 0;
  }

  lastByte(field: number): number {
    return field < this.count ? this.bytes[this.ends[field] - 1] : 0;
  }

  /** Whether the field is this lower-case word, in any case. */
  is(field: number, word: string): boolean {
    if (this.width(field) !== word.length) return false;
    const start = this.starts[field];
    for (let index = 0; index < word.length; index++) {
      if ((this.bytes[start + index] | 32) !== word.charCodeAt(index)) return false;
    }
    return true;
  }

  /** The field as a whole number, less `suffix` bytes at its end. */
  integer(field: number, radix: number, suffix = 0): number {
    return field < this.count ? this.integerAt(this.starts[field], this.ends[field] - suffix, radix) : NaN;
  }

  integerAt(from: number, to: number, radix: number): number {
    let value = 0;
    for (let at = from; at < to; at++) {
      const digit = DIGIT_VALUES[this.bytes[at]];
      if (digit >= radix) return NaN;
      value = value * radix + digit;
    }
    return from < to && to - from < 16 ? value : NaN;
  }

  /** The field as a decimal number with an optional sign and fraction. */
  decimal(field: number): number {
    if (field >= this.count) return NaN;
    const { bytes } = this;
    const negative = bytes[this.starts[field]] === MINUS;
    let digits = 0;
    let count = 0;
    // Zero until the point has been passed.
    let scale = 0;
    for (let at = this.starts[field] + (negative ? 1 : 0), end = this.ends[field]; at < end; at++) {
      const digit = bytes[at] - 48;
      if (digit >= 0 && digit <= 9) {
        digits = digits * 10 + digit;
        scale *= 10;
        count++;
      } else if (bytes[at] === POINT && scale === 0) scale = 1;
      else return NaN;
    }
    return count > 0 && count < 24 ? (negative ? -digits : digits) / (scale || 1) : NaN;
  }

  /** Whether the field is wide enough for a time, and has a point. */
  mayBeTime(field: number): boolean {
    return this.width(field) > 2 && this.find(POINT, this.starts[field], this.ends[field]) < this.ends[field];
  }

  /** The value of the digits after a decimal point. */
  fractionAt(from: number, to: number): number {
    let scale = 1;
    for (let at = from; at < to; at++) scale *= 10;
    return this.integerAt(from, to, 10) / scale;
  }

  /** Where the byte first is; `to` if it is absent. */
  find(byte: number, from: number, to: number): number {
    while (from < to && this.bytes[from] !== byte) from++;
    return from;
  }

  /** Reads one byte from each of `len` fields. Hex bytes have two digits, so half of a cut-off one is caught. */
  payload(first: number, len: number, radix: number, into: Uint8Array): boolean {
    if (first + len > this.count) return false;
    const { bytes, starts, ends } = this;
    for (let index = 0; index < len; index++) {
      const at = starts[first + index];
      if (radix === 16) {
        const high = DIGIT_VALUES[bytes[at]];
        const low = DIGIT_VALUES[bytes[at + 1]];
        if (ends[first + index] - at !== 2 || (high | low) > 15) return false;
        into[index] = high << 4 | low;
      } else {
        const value = this.integer(first + index, radix);
        if (!(value < 256)) return false;
        into[index] = value;
      }
    }
    return true;
  }

  /** The text from one field to another, or to the end of the line. */
  text(first = 0, last: number = this.count - 1): string {
    return first < this.count ? decoder.decode(this.bytes.subarray(this.starts[first], this.ends[last])) : "";
  }
}
