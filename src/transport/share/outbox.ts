/** Over a second of a saturated bus, besides what the system's own buffers hold. */
export const MAX_WAITING_BYTES = 1 << 20;
/** Kept free of frames, so that a client that has fallen behind still gets an answer to each command. */
const BYTES_FOR_ANSWERS = 1 << 16;

const encoder = new TextEncoder();

/** The ASCII text that a client has yet to take. Adding to it never waits, so no client can hold up another. */
export class Outbox {
  #waiting = "";
  /** Counts the times that it was cleared, by which a write that is under way learns of it. */
  #round = 0;
  #isWriting = false;
  #isHeld = false;

  /** `write` gives how many bytes the client took, which may be none, and throws once it has gone. */
  constructor(readonly write: (bytes: Uint8Array) => number | Promise<number>) {}

  /** False if there is no room. Frames are written at the next `flush`. */
  addFrame(text: string): boolean {
    if (this.#waiting.length >= MAX_WAITING_BYTES) return false;
    this.#waiting += text;
    return true;
  }

  answer(text: string): void {
    if (this.#waiting.length < MAX_WAITING_BYTES + BYTES_FOR_ANSWERS) this.#waiting += text;
    this.flush();
  }

  /** Writes nothing more until `release`. */
  hold(): void {
    this.#isHeld = true;
  }

  release(): void {
    this.#isHeld = false;
    this.flush();
  }

  clear(): void {
    this.#waiting = "";
    this.#round++;
  }

  async flush(): Promise<void> {
    if (this.#isWriting) return;
    this.#isWriting = true;
    try {
      while (this.#waiting && !this.#isHeld) {
        const round = this.#round;
        let bytes = encoder.encode(this.#waiting);
        this.#waiting = "";
        while (bytes.length > 0 && round === this.#round) bytes = bytes.subarray(await this.write(bytes));
      }
    } catch {
      // The client has gone, which its reader learns when it has taken all that the client sent.
      this.#waiting = "";
    } finally {
      this.#isWriting = false;
    }
  }
}
