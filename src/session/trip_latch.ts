// The file by which a trip outlasts its session.
import type { Trip } from "../bus/rules/rules.ts";
import { causeOf } from "../common/failure.ts";
import { fileFailure } from "../common/files.ts";

/** A file that is there but cannot be read still means that something tripped. */
export async function readLatch(path: string): Promise<Trip | undefined> {
  try {
    const trip = JSON.parse(await Deno.readTextFile(path)) as Trip;
    const isWhole = typeof trip.guard === "string" && typeof trip.cause === "string" && new Date(trip.unixMs).getTime();
    if (isWhole) return trip;
    throw new Error("it is damaged");
  } catch (thrown) {
    if (thrown instanceof Deno.errors.NotFound) return undefined;
    return { guard: "unknown", cause: `Its record ${path} cannot be read: ${causeOf(thrown)}.`, unixMs: Date.now() };
  }
}

export function writeLatch(path: string, { seq: _ofThisSession, ...trip }: Trip): Promise<void> {
  return Deno.writeTextFile(path, JSON.stringify(trip), { mode: 0o600 });
}

export async function removeLatch(path: string): Promise<void> {
  await Deno.remove(path).catch((thrown) => {
    if (!(thrown instanceof Deno.errors.NotFound)) throw fileFailure("write", path, thrown);
  });
}
