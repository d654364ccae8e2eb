import { offload, type Task } from "../../common/work.ts";
import type { CallContext } from "../../contract/caller.ts";
import { namesManyFiles } from "../../trace/trace_reading.ts";

export const OUTLINE_FILES: Task<string, null> = {
  name: "outline_files",
  async run(path, { signal, progress }): Promise<null> {
    const { TraceSet } = await import("../../trace/set/trace_set.ts");
    await TraceSet.open(path, { signal, progress });
    return null;
  },
};

/** Placing many files in time may take longer than an adapter has to open. So it is done first, and left in the cache. */
export async function prepareReplay(path: string, context: CallContext): Promise<void> {
  if (await namesManyFiles(path)) await offload(OUTLINE_FILES, path, context);
}
