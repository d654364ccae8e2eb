// The bundler writes where it found each package into its output, and hashes that into the chunks' names. Two builds of one
// commit would then differ, and refuse each other's daemon.

const ENTRIES = ["main.js", "sdk.js"];
/** The way to Deno's cache, as in `../../.cache/deno/npm/HOST/`, where it begins a comment or a module's key. */
const WAY_TO_PACKAGE = /^( *(?:\/\/ |"))[^\n"]*?\/npm\/[^\n"]*?\/(?=(?:@[\w.-]+\/)?[\w.-]+\/\d+\.\d+\.\d+[^/\n]*\/)/gm;
const CHUNK_REFERENCE = /"\.\/([\w.-]+-[A-Z0-9]{8}\.js)"/g;

/** Takes and gives each file's code by its name. Chunks are numbered in the order in which the entry module reaches them. */
export function withoutBuilderPaths(files: Map<string, string>): Map<string, string> {
  const newNames = new Map(ENTRIES.map((name) => [name, name]));
  const rename = (name: string): string =>
    newNames.getOrInsert(name, name.replace(/[A-Z0-9]{8}(?=\.js$)/, String(newNames.size)));
  const result = new Map<string, string>();
  // The loop also visits the names that it adds.
  for (const [name, newName] of newNames) {
    const code = files.get(name)!.replace(WAY_TO_PACKAGE, "$1npm:");
    result.set(newName, code.replace(CHUNK_REFERENCE, (_, chunk: string) => `"./${rename(chunk)}"`));
  }
  return result;
}
