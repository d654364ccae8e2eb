// An emergency stop that finds no session leaves its time behind, for a run that is about to open one of its own.
import { type Endpoint, makePrivate } from "./endpoint.ts";

function pathsOf({ home, stopped }: Endpoint): { own: string; everywhere: string } {
  return { own: stopped, everywhere: `${home}/.stopped` };
}

/** False if it cannot be left, in which case no daemon can start in that folder either. */
export function markStop(endpoint: Endpoint, everywhere: boolean): boolean {
  try {
    makePrivate(endpoint.home);
    Deno.writeTextFileSync(pathsOf(endpoint)[everywhere ? "everywhere" : "own"], String(Date.now()), { mode: 0o600 });
    return true;
  } catch {
    return false;
  }
}

export async function wasStoppedSince(endpoint: Endpoint, unixMs: number): Promise<boolean> {
  const marks = Object.values(pathsOf(endpoint)).map((path) => Deno.readTextFile(path).then(Number, () => 0));
  // A mark from the future was left before the clock was set back.
  return (await Promise.all(marks)).some((time) => time >= Math.floor(unixMs) && time <= Date.now());
}
