// The far side of `offload`.
import { keepParsedDatabases } from "../catalog/dbc_files.ts";
import { Failure } from "../common/failure.ts";
import type { ThreadScope } from "../common/program.ts";
import { workAlone } from "../common/slices.ts";
import type { Task, WorkReport, WorkRequest } from "../common/work.ts";

/** By each task's name. */
const TASKS: Record<string, () => Promise<Task<never, unknown, unknown>>> = {
  run_on_files: async () => (await import("./on_files.ts")).RUN_ON_FILES,
  read_scripts: async () => (await import("./sequence/script_source.ts")).READ_SCRIPTS,
  place_span: async () => (await import("./shared/evidence/file_span.ts")).PLACE_SPAN,
  outline_files: async () => (await import("./connect/replayed_files.ts")).OUTLINE_FILES,
  read_baseline: async () => (await import("./check/baseline.ts")).READ_BASELINE,
  prepare_flash: async () => (await import("./flash/preparation.ts")).PREPARE_FLASH,
  index_recording: async () => (await import("../trace/index/recording.ts")).INDEX_RECORDING,
  list_ids: async () => (await import("./trace/play_reading.ts")).LIST_IDS,
  survey_play: async () => (await import("./trace/play_reading.ts")).SURVEY_PLAY,
  read_play: async () => (await import("./trace/play_reading.ts")).READ_PLAY,
};

const scope = self as unknown as ThreadScope<WorkRequest, WorkReport | null>;
const running = new Map<number, { cancellation: AbortController; taken?: PromiseWithResolvers<void> }>();

export function runWorkThread(): void {
  workAlone();
  keepParsedDatabases();
  scope.onmessage = ({ data }) => {
    const task = running.get(data.id);
    if ("name" in data) perform(data.id, data.name, data.input);
    else if ("taken" in data) task?.taken?.resolve();
    else {
      task?.cancellation.abort();
      task?.taken?.reject(task.cancellation.signal.reason);
    }
  };
  scope.postMessage(null);
}

async function perform(id: number, name: string, input: unknown): Promise<void> {
  const state = running.getOrInsert(id, { cancellation: new AbortController() });
  const { signal } = state.cancellation;
  try {
    const result = await (await TASKS[name]()).run(input as never, {
      signal,
      progress: (progress) => scope.postMessage({ id, progress }),
      emit: async (piece) => {
        signal.throwIfAborted();
        state.taken = Promise.withResolvers();
        scope.postMessage({ id, piece });
        await state.taken.promise;
      },
    });
    scope.postMessage({ id, result });
  } catch (thrown) {
    scope.postMessage({ id, failure: Failure.from(thrown).toJSON() });
  } finally {
    running.delete(id);
  }
}
