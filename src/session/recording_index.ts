import { within } from "../common/async.ts";
import { offload } from "../common/work.ts";
import { LONG_FILE_BYTES, longFileSettings } from "../trace/long_files.ts";

/** The end of a recording waits no longer for its index. */
const FINISH_WITHIN_MS = 500;

/** Has a work thread index a long file while it is being written. Whatever becomes of that, the recording does not notice. */
export class RecordingIndex {
  readonly #cancellation = new AbortController();
  #indexing?: Promise<unknown>;
  #bytes = 0;
  #awaited?: { bytes: number; resolve(): void };

  constructor(readonly path: string) {}

  grewTo(bytes: number): void {
    this.#bytes = bytes;
    if (bytes >= LONG_FILE_BYTES) this.#indexing ??= this.#index().catch(() => {});
    if (this.#awaited && bytes >= this.#awaited.bytes) this.#awaited.resolve();
  }

  /** Call it once nothing more will be written. `isIntact` says that nothing else has written to the file. */
  async finish(isIntact: boolean): Promise<void> {
    if (!this.#indexing) return;
    if (isIntact) {
      this.grewTo(Infinity);
      await within(FINISH_WITHIN_MS, this.#indexing);
    }
    this.#cancellation.abort();
    this.#awaited?.resolve();
  }

  async #index(): Promise<void> {
    if (!longFileSettings().cache) return;
    const { INDEX_RECORDING } = await import("../trace/index/recording.ts");
    await offload(INDEX_RECORDING, this.path, {
      signal: this.#cancellation.signal,
      emit: (bytes) =>
        new Promise((resolve) => {
          this.#awaited = { bytes, resolve };
          this.grewTo(this.#bytes);
        }),
    });
  }
}
