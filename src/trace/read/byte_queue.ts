/** Bytes that arrive in pieces, and are taken as whole records. */
export class ByteQueue {
  /** The bytes before `at` have been taken. */
  view: DataView = new DataView(new ArrayBuffer(0));
  at = 0;

  get length(): number {
    return this.view.byteLength - this.at;
  }

  get rest(): Uint8Array {
    return new Uint8Array(this.view.buffer, this.at);
  }

  append(bytes: Uint8Array): void {
    const { rest } = this;
    const joined = new Uint8Array(rest.length + bytes.length);
    joined.set(rest);
    joined.set(bytes, rest.length);
    this.view = new DataView(joined.buffer);
    this.at = 0;
  }

  /** The next `size` bytes, if they are all here. */
  take(size: number): DataView | undefined {
    if (size > this.length) return undefined;
    this.at += size;
    return new DataView(this.view.buffer, this.at - size, size);
  }
}
