// The files by which a trip, and a safe state that was not sent, outlast their session.
import type { Trip } from "../bus/rules/rules.ts";
import { causeOf } from "../common/failure.ts";
import { fileFailure } from "../common/files.ts";
import type { FrameKey } from "../can/frame.ts";
import type { Endpoint } from "../ipc/endpoint.ts";

export type LatchPaths = Pick<Endpoint, "trip" | "unsent">;

/** The identities on which a machine may still hold its last command. */
export interface Unsent {
  adapter: string;
  keys: FrameKey[];
}

export async function readUnsent(path: string): Promise<Unsent | undefined> {
  const unsent = await Deno.readTextFile(path).then(JSON.parse).catch(() => undefined) as Unsent | undefined;
  return Array.isArray(unsent?.keys) && unsent.keys.every(Number.isInteger) ? unsent : undefined;
}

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

export function writeLatch(path: string, record: Trip | Unsent): Promise<void> {
  // A frame's number means nothing in another session.
  return Deno.writeTextFile(path, JSON.stringify({ ...record, seq: undefined }), { mode: 0o600 });
}

export async function removeLatch(path: string): Promise<void> {
  await Deno.remove(path).catch((thrown) => {
    if (!(thrown instanceof Deno.errors.NotFound)) throw fileFailure("write", path, thrown);
  });
}
