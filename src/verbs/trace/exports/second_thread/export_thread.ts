import type { ThreadScope } from "../../../../common/program.ts";
import type { Message } from "../../../../dbc/model.ts";
import { LineBuffer } from "../../../../trace/write/line_buffer.ts";
import type { Export } from "../export.ts";
import { csvRows } from "../value_rows.ts";
import { writePiece } from "./piece_writer.ts";
import { type ExportThreadStartup, type PieceRequest, revived, type SharedFormat } from "./pieces.ts";

/** Answers each piece with its text, in order. */
export async function runExportThread({ format, progress }: ExportThreadStartup): Promise<void> {
  const scope = self as unknown as ThreadScope<PieceRequest, Uint8Array>;
  const target = await exportOf(format);
  const out = new LineBuffer();
  const messages: Message[] = [];
  const lists: Message[][] = [];
  let hasThrown = false;
  scope.onmessage = ({ data }) => {
    // An answer after a failure would be taken for that of the piece that failed.
    if (hasThrown) return;
    hasThrown = true;
    for (const message of data.messages) messages.push(revived(message));
    for (const list of data.lists) lists.push(list.map((number) => messages[number]));
    writePiece(out, data, target, lists);
    const text = out.handOver(data.spare);
    scope.postMessage(text, [text.buffer]);
    Atomics.add(progress, 0, 1);
    hasThrown = false;
  };
  Atomics.store(progress, 0, 1);
}

async function exportOf(format: SharedFormat): Promise<Export> {
  if (format === "csv") return csvRows();
  const [{ JsonLines }, { Catalog }] = await Promise.all([
    import("../json_lines.ts"),
    import("../../../../catalog/catalog.ts"),
  ]);
  // Only joined messages need the catalog, and this thread is given none.
  return new JsonLines(new Catalog([]));
}
