import { Slots, type SlotsSetup } from "./slots.ts";

export interface ScanThreadStartup extends SlotsSetup {
  path: string;
  /** The `identityOf` the file that the reading has open. */
  identity: string;
}

/** Tells a file from one that has taken its name. */
export function identityOf(file: Deno.FsFile): string {
  const { dev, ino, birthtime } = file.statSync();
  return `${dev} ${ino} ${birthtime?.getTime()}`;
}

/** Scans blocks of one file for a reading on another thread. That reading needs nothing from it, so it may fail in silence. */
export function runScanThread({ path, identity, ...setup }: ScanThreadStartup): void {
  try {
    using file = Deno.openSync(path);
    if (identityOf(file) === identity) new Slots(setup, file).serve();
  } finally {
    self.close();
  }
}
