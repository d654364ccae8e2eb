import type { Database } from "../dbc/model.ts";

const MAX_FILES = 32;
/** A signal takes a kilobyte or two of memory. */
const MAX_SIGNALS = 200_000;

interface Entry {
  digest: string;
  database: Promise<Database>;
  signals: number;
}

/** The databases that were used last. Their content tells whether they have changed: sizes and times can stay the same. */
export class ParsedDatabases {
  /** In order of use. */
  readonly #entries = new Map<string, Entry>();

  /** `key` names the file and how it is read; `content` reads it anew each time. */
  async get(key: string, content: () => AsyncIterable<Uint8Array>, parse: () => Promise<Database>): Promise<Database> {
    const digest = await digestOf(content());
    const known = this.#entries.get(key);
    this.#entries.delete(key);
    if (known?.digest === digest) {
      this.#entries.set(key, known);
      return known.database;
    }
    const entry = { digest, database: parse(), signals: 0 };
    this.#entries.set(key, entry);
    let isSound = false;
    try {
      const database = await entry.database;
      entry.signals = database.messages.reduce((sum, { signals }) => sum + signals.length + 1, 0);
      // It may have been saved while it was parsed.
      isSound = await digestOf(content()) === digest;
      return database;
    } finally {
      if (!isSound) this.#entries.delete(key);
      this.#trim();
    }
  }

  #trim(): void {
    let signals = this.#entries.values().reduce((sum, entry) => sum + entry.signals, 0);
    for (const [key, entry] of this.#entries) {
      if (this.#entries.size <= MAX_FILES && signals <= MAX_SIGNALS) return;
      this.#entries.delete(key);
      signals -= entry.signals;
    }
  }
}

async function digestOf(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = (await import("node:crypto")).createHash("sha256");
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest("hex");
}
