// An edited DBC is saved in the encoding that it had. The platform can only decode most of them, so their tables are inverted.
import { Failure, invalid, quote } from "../../common/failure.ts";
import { decoderFor, decodeText, markedEncoding } from "../../common/text_encoding.ts";

const MARKS: Record<string, number[]> = {
  "utf-8": [0xef, 0xbb, 0xbf],
  "utf-16le": [0xff, 0xfe],
  "utf-16be": [0xfe, 0xff],
};

/** A file's text, and the way back to bytes. */
export class EncodedText {
  readonly text: string;
  readonly encoding: string;
  readonly #mark: number[];
  #table?: Map<string, number[]>;

  /** Throws unless the text gives the very same bytes again. */
  constructor(bytes: Uint8Array, readonly named?: string) {
    const { text, assumed } = decodeText(bytes, named);
    this.text = text;
    this.encoding = decoderFor(named ?? markedEncoding(bytes) ?? assumed ?? "utf-8").encoding;
    const mark = MARKS[this.encoding] ?? [];
    this.#mark = mark.every((byte, index) => bytes[index] === byte) ? mark : [];
    const again = text.includes("\uFFFD") && !(this.encoding in MARKS) ? undefined : this.#encode(text);
    if (again && sameBytes(again, bytes)) return;
    throw new Failure(
      "dbc_error",
      `The file is not changed, because its text would not stay byte for byte as ${this.encoding}.`,
      "Give its real {{.encoding}}. windows-1252 keeps any bytes.",
    );
  }

  /** Throws unless the bytes will be read as that text. */
  bytesOf(text: string): Uint8Array {
    const bytes = this.#encode(text);
    if (decodeText(bytes, this.named).text === text) return bytes;
    throw invalid(
      `The file is not changed, because it would no longer be recognised as ${this.encoding}.`,
      "Give {{.encoding}}, here and wherever the file is loaded.",
    );
  }

  #encode(text: string): Uint8Array {
    const marked = this.#mark.length > 0 ? `\uFEFF${text}` : text;
    if (this.encoding === "utf-8") return new TextEncoder().encode(marked);
    if (this.encoding in MARKS) return utf16(marked, this.encoding === "utf-16le");
    const bytes = new Uint8Array(2 * text.length);
    let length = 0;
    for (const character of text) {
      if (character < "\x80") bytes[length++] = character.charCodeAt(0);
      else for (const byte of this.#bytesFor(character)) bytes[length++] = byte;
    }
    return bytes.subarray(0, length);
  }

  #bytesFor(character: string): number[] {
    const bytes = (this.#table ??= invertedTable(this.encoding)).get(character);
    if (bytes) return bytes;
    throw invalid(
      `The file is in ${this.encoding}, which has no ${quote(character)}.`,
      "Write it otherwise, or save the file as UTF-8 first.",
    );
  }
}

export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, index) => byte === b[index]);
}

function utf16(text: string, littleEndian: boolean): Uint8Array {
  const view = new DataView(new ArrayBuffer(2 * text.length));
  for (let index = 0; index < text.length; index++) view.setUint16(2 * index, text.charCodeAt(index), littleEndian);
  return new Uint8Array(view.buffer);
}

/** The bytes of each character of a code page that has one or two for each. Of several spellings, the first. */
function invertedTable(encoding: string): Map<string, number[]> {
  const decoder = decoderFor(encoding);
  const table = new Map<string, number[]>();
  const learn = (...bytes: number[]): boolean => {
    const character = decoder.decode(Uint8Array.from(bytes));
    if (character.includes("\uFFFD")) return false;
    if (!table.has(character)) table.set(character, bytes);
    return true;
  };
  for (let lead = 0x80; lead <= 0xff; lead++) {
    if (learn(lead)) continue;
    for (let trail = 0x40; trail < 0xff; trail++) learn(lead, trail);
  }
  return table;
}
