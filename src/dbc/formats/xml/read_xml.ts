import { SaxesParser } from "saxes";
import { Failure, shorten } from "../../../common/failure.ts";
import { assumedEncodingWarning, decoderFor, decodeText, markedEncoding } from "../../../common/text_encoding.ts";
import type { DatabaseFile } from "../../model.ts";
import type { ProblemLog } from "../../problems.ts";
import type { Element, Shape } from "./element.ts";
import { overLimit, TreeBuilder } from "./tree_builder.ts";

/** The parser gathers a text, a tag or a comment whole. */
const MAX_BYTES_BETWEEN_TAGS = 32 << 20;
const LESS_THAN = 0x3c;

/** Thrown where bytes that were taken for UTF-8 are not. */
class NotUtf8 {
  constructor(readonly likely: string, readonly line: number) {}
}

/**
 * Reads a document as a stream, and keeps what the shape for its root asks for. A DTD is passed over, so that no
 * entity but XML's own five is expanded and no other file is read.
 */
export async function readXml(
  file: DatabaseFile,
  shapeFor: (rootTag: string) => Shape,
  problems: ProblemLog,
  encoding?: string,
): Promise<Element> {
  const known = encoding ?? markedEncoding(file.head) ?? declaredEncoding(file.head);
  try {
    return await parse(file, known ? decoderFor(known) : new TextDecoder("utf-8", { fatal: true }), shapeFor);
  } catch (thrown) {
    if (!(thrown instanceof NotUtf8)) throw thrown;
    problems.add("assumed", assumedEncodingWarning(thrown.likely), thrown.line);
    return parse(file, decoderFor(thrown.likely), shapeFor);
  }
}

/** Editors leave a declaration of ASCII or Unicode in place whatever they save as, so the bytes must show that. */
function declaredEncoding(head: Uint8Array): string | undefined {
  const start = new TextDecoder().decode(head.subarray(0, 400));
  const declared = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)/.exec(start)?.[1];
  return declared && !/^(utf|ucs|unicode|(us-)?ascii)/i.test(declared) ? declared : undefined;
}

async function parse(file: DatabaseFile, decoder: TextDecoder, shapeFor: (tag: string) => Shape): Promise<Element> {
  const tree = new TreeBuilder(shapeFor);
  const parser = new SaxesParser();
  let sinceTag = 0;
  parser.on("opentag", ({ name, attributes }) => {
    if (tree.isComplete) throw malformed(parser.line, "a second document follows the first");
    sinceTag = 0;
    tree.open(name, attributes, parser.line);
  });
  parser.on("closetag", () => tree.close());
  parser.on("text", (text) => tree.text(text));
  parser.on("cdata", (text) => tree.text(text));
  parser.on("error", ({ message }) => {
    // Blank lines before the declaration, and an end-of-file mark after the root, change nothing.
    if (/XML declaration must be at the start/.test(message)) return;
    if (tree.isComplete && /disallowed character|text data outside/.test(message)) return;
    // Until the root is known this may be any file at all, and nothing of its content is repeated.
    throw malformed(parser.line, tree.root ? message.replace(/^[\d:]+ |\.$/g, "") : "it has no readable root");
  });
  for await (const chunk of file.chunks()) {
    if ((sinceTag += chunk.length) > MAX_BYTES_BETWEEN_TAGS + chunk.length) {
      throw overLimit(parser.line, `${MAX_BYTES_BETWEEN_TAGS} bytes between two tags`);
    }
    parser.write(decodeChunk(decoder, chunk, parser.line));
  }
  if (tree.isComplete) return tree.root!;
  const cause = `line ${parser.line}: the file is cut off before the end of its XML`;
  throw new Failure("dbc_error", cause, "Get a complete copy of it.");
}

function decodeChunk(decoder: TextDecoder, chunk: Uint8Array, firstLine: number): string {
  try {
    return decoder.decode(chunk, { stream: true });
  } catch {
    // No character of several bytes holds this one, so what lies between two of them is whole.
    const whole = chunk.subarray(Math.max(0, chunk.indexOf(LESS_THAN)), chunk.lastIndexOf(LESS_THAN));
    const before = new TextDecoder().decode(chunk).split("\uFFFD")[0];
    throw new NotUtf8(decodeText(whole).assumed ?? "windows-1252", firstLine + before.split("\n").length - 1);
  }
}

function malformed(line: number, cause: string): Failure {
  const hint = /entity/.test(cause)
    ? 'Write "&" as &amp;, and write out any entity that the file defines: none is expanded.'
    : "Mend that line, or export the file again.";
  return new Failure("dbc_error", `line ${line}: the XML is not well formed (${shorten(cause, 200)})`, hint);
}
