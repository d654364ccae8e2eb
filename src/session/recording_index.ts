import { within } from "../common/async.ts";
import { offload } from "../common/work.ts";
import { type LongFileSettings, longFileSettings } from "../trace/long_files.ts";

/** The end of a recording waits no longer for its index. */
const FINISH_WITHIN_MS = 500;

/** Has a work thread index a long file while it is being written. Whatever becomes of that, the recording does not notice. */
export class RecordingIndex {
  readonly #cancellation = new AbortController();
  #indexing?: Promise<unknown>;
  #bytes = 0;
  #awaited?: { bytes: number; resolve(): void };

  constructor(
    readonly path: string,
    readonly isRotated: boolean,
    readonly settings: LongFileSettings = longFileSettings(),
  ) {}

  grewTo(bytes: number): void {
    this.#bytes = bytes;
    if (bytes >= this.settings.leastBytes) this.#indexing ??= this.#index().catch(() => {});
    if (this.#awaited && bytes >= this.#awaited.bytes) this.#awaited.resolve();
  }

  /** Call it once nothing more will be written. `isIntact` says that nothing else has written to the file. */
  async finish(isIntact: boolean): Promise<void> {
    if (!this.#indexing) return;
    if (!isIntact) this.#cancellation.abort();
    this.grewTo(Infinity);
    await within(FINISH_WITHIN_MS, this.#indexing);
  }

  async #index(): Promise<void> {
    if (!this.settings.cache) return;
    const { INDEX_RECORDING } = await import("../trace/index/recording.ts");
    const longFiles = { ...this.settings, startScanThread: undefined };
    await offload(INDEX_RECORDING, { path: this.path, isRotated: this.isRotated, longFiles }, {
      signal: this.#cancellation.signal,
      emit: (bytes) =>
        new Promise((resolve) => {
          this.#awaited = { bytes, resolve };
          this.grewTo(this.#bytes);
        }),
    });
  }
}
