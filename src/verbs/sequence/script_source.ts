import { Failure } from "../../common/failure.ts";
import { fileFailure, regularFileSize } from "../../common/files.ts";
import { decodeText } from "../../common/text_encoding.ts";
import type { Task } from "../../common/work.ts";
import type { Input } from "../../contract/registry.ts";
import { parseScript, type Script } from "../../contract/script.ts";
import { MAX_SCRIPT_LENGTH } from "../../contract/verbs/timed.ts";

const MAX_FILE_BYTES = 2 * MAX_SCRIPT_LENGTH;

export const READ_SCRIPT: Task<Pick<Input<"sequence_run">, "path" | "script" | "set">, Script> = {
  name: "read_script",
  run: async ({ path, script, set }) => parseScript(script ?? await readText(path!), set),
};

async function readText(path: string): Promise<string> {
  if (await regularFileSize(path) > MAX_FILE_BYTES) {
    const cause = `${path} is over the ${MAX_FILE_BYTES} bytes that a script may have.`;
    throw new Failure("limit", cause, "Check that it is the right file.");
  }
  const bytes = await Deno.readFile(path).catch((thrown) => Promise.reject(fileFailure("read", path, thrown)));
  return decodeText(bytes).text;
}
