import { markedEncoding } from "./text_encoding.ts";

/** A kind of file that people bring and that agent-can does not read. */
export interface ForeignFormat {
  name: string;
  advice: string;
}

function viaCanmatrix(ending: string): string {
  return `Convert it to DBC with canmatrix: canconvert in.${ending} out.dbc`;
}

const FORMATS: [RegExp, ForeignFormat][] = [
  [/^\s*<.*<?AUTOSAR/s, { name: "an AUTOSAR ARXML file", advice: viaCanmatrix("arxml") }],
  [/^\s*<.*NetworkDefinition/s, { name: "a Kayak KCD file", advice: viaCanmatrix("kcd") }],
  [/^FormatVersion\s*=/m, { name: "a PEAK SYM file", advice: viaCanmatrix("sym") }],
  [/^(MDF {5}|UnFinMF )/, {
    name: "an ASAM MDF (MF4) file",
    advice: "Convert it to ASC with python-can and asammdf: can_logconvert in.mf4 out.asc",
  }],
  [/^\s*<(!doctype )?html/i, {
    name: "a web page",
    advice: "Download the raw file instead of the page that shows it.",
  }],
  [/^version https:\/\/git-lfs/, { name: "a Git LFS pointer", advice: "Fetch the real file with: git lfs pull" }],
  [/^PK\p{Cc}{2}/u, { name: "a ZIP archive or a spreadsheet", advice: "Unpack it, or export the data that it holds." }],
  [/^\{\\rtf/, { name: "a rich-text document", advice: "Save it as plain text." }],
];

/** Recognises such a file by its first bytes. */
export function foreignFormat(head: Uint8Array): ForeignFormat | undefined {
  const text = new TextDecoder(markedEncoding(head)).decode(head.subarray(0, 4096));
  return FORMATS.find(([pattern]) => pattern.test(text))?.[1];
}
