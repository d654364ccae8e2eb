/** Runs a reading one batch at a time, for a caller that pulls. The reading calls `drain` after each batch. */
export class Paced implements AsyncDisposable {
  readonly #ending = new AbortController();
  #finished?: Promise<false>;
  #paused = Promise.withResolvers<boolean>();
  #resume?: PromiseWithResolvers<void>;

  constructor(readonly read: (drain: () => Promise<void>) => Promise<unknown>) {}

  /** Lets it read another batch. False once it has ended. */
  advance(): Promise<boolean> {
    const paused = this.#paused = Promise.withResolvers<boolean>();
    this.#resume?.resolve();
    if (this.#finished && !this.#resume) return this.#finished;
    this.#resume = undefined;
    if (!this.#finished) {
      this.#finished = this.read(() => this.#pause()).then(() => false);
      this.#finished.then((more) => this.#paused.resolve(more), (thrown) => this.#paused.reject(thrown));
    }
    return paused.promise;
  }

  /** Ends the reading at its next pause, and waits until it has closed its file. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.#ending.abort();
    this.#paused.promise.catch(() => {});
    this.#resume?.resolve();
    await this.#finished?.catch(() => {});
  }

  async #pause(): Promise<void> {
    this.#ending.signal.throwIfAborted();
    this.#resume = Promise.withResolvers();
    this.#paused.resolve(true);
    await this.#resume.promise;
    this.#ending.signal.throwIfAborted();
  }
}
