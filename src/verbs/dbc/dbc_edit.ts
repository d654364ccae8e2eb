import { dirname } from "node:path";
import { Catalog } from "../../catalog/catalog.ts";
import { namingFile } from "../../catalog/dbc_files.ts";
import { Failure, shorten } from "../../common/failure.ts";
import { lockFolder } from "../../common/file_locks.ts";
import { realPathOf } from "../../common/real_path.ts";
import { Warnings } from "../../common/warnings.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { parseDbc } from "../../dbc/database.ts";
import { copyMessages } from "../../dbc/edit/copy.ts";
import { EncodedText } from "../../dbc/edit/encoding.ts";
import { editDbc, type Edited, EMPTY_DBC } from "../../dbc/edit/mod.ts";
import { sameFileAmong } from "../../session/protected_inputs.ts";
import { takeFitting } from "../shared/paging.ts";
import type { FileCall, Plan } from "../shared/plan.ts";
import { checkFile } from "./check_file.ts";
import { readDbc, replaceDbc } from "./dbc_file.ts";
import { unifiedDiff } from "./diff.ts";
import { checkCombination, editOf } from "./edit_request.ts";

const WARNINGS_BUDGET = 8000;
const NOT_ASCII = /\P{ASCII}/u;

type EditInput = Input<"dbc_edit">;

export function planEdit(input: EditInput, call: FileCall): Plan<Output<"dbc_edit">> {
  checkCombination(input);
  return { run: () => edit(input, call) };
}

async function edit(input: EditInput, { signal, sessionDatabases, caller }: FileCall): Promise<Output<"dbc_edit">> {
  const { path, encoding, dry_run } = input;
  // Replacing a link would leave the file that it leads to as it was.
  const realPath = await realPathOf(path) ?? path;
  // Agents make several calls at once, and each must begin from the one before's work.
  using _turn = await lockFolder(dirname(realPath), signal);
  const before = await readDbc(path, encoding);
  // A database's limits guard what other sessions send.
  if (before && !dry_run && caller.ceiling?.readOnly) {
    throw new Failure(
      "denied",
      `${path} is not changed, because this MCP server is read-only.`,
      "Give {{.dry_run}} to get the change as a diff, for the user to apply.",
    );
  }
  const file = new EncodedText(before ?? new Uint8Array(), encoding);
  if (file.text) await namingFile(path, () => parseDbc(file.text));
  const old = file.text || EMPTY_DBC;
  const { text, warnings } = input.copy_from === undefined ? editDbc(old, editOf(input)) : await copy(old, input);
  const after = file.bytesOf(text);
  const diff = unifiedDiff(file.text, text);
  const written = !dry_run && text !== file.text;
  const isHardLinked = before && text !== file.text &&
    ((await Deno.stat(realPath).catch(() => undefined))?.nlink ?? 1) > 1;
  if (written) await replaceDbc(realPath, before, after, signal);
  const isLoaded = written && await sameFileAmong(sessionDatabases, path) !== undefined;
  const isFirstUtf8 = encoding === undefined && file.encoding === "utf-8" && !NOT_ASCII.test(old) &&
    NOT_ASCII.test(text);
  const notes = [
    isLoaded && "The session keeps this database as it was when it connected. Disconnect and connect to use the edit.",
    !before && `${path} is a new file.`,
    isHardLinked &&
    `${path} has other names, as hard links. An edit replaces this one, and the others keep the old content.`,
    isFirstUtf8 &&
    "The file's first text beyond ASCII is written as UTF-8. For tools that expect windows-1252, give that encoding.",
  ].filter((note) => typeof note === "string");
  return { path, written, diff, warnings: fitting([...notes, ...warnings]) };
}

async function copy(text: string, { copy_from: path, message: selector, bus }: EditInput): Promise<Edited> {
  const source = await checkFile(path!, { bus }, "Copy from a DCF, which names its node.");
  const messages = source.buses.flatMap((one) => one.messages);
  const catalog = new Catalog([{ alias: "source", path: path!, messages, warnings: new Warnings() }]);
  const isWanted = catalog.filter(selector);
  const chosen = new Set(messages.filter(({ key }, index) => isWanted(key, catalog.definitions[index])));
  if (chosen.size === 0) throw catalog.unknown(selector);
  const buses = source.buses.filter((one) => one.messages.some((message) => chosen.has(message)));
  if (buses.length === 1) return copyMessages(text, [...chosen], source);
  const names = buses.map(({ name }) => name).join(", ");
  throw new Failure(
    "ambiguous",
    `The selected messages are on several buses: ${names}.`,
    "A DBC is for one bus: give {{.bus}}.",
  );
}

function fitting(warnings: string[]): string[] {
  const shown = takeFitting(warnings, WARNINGS_BUDGET, (warning) => shorten(warning, 600));
  const rest = warnings.length - shown.length;
  return rest > 0
    ? [...shown, `And ${rest} more. To see all, run dbc check against the old file, or against the source of a copy.`]
    : shown;
}
