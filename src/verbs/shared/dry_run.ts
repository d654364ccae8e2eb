import type { Failure } from "../../common/failure.ts";

/** A dry run shows its frame even where the real send would be refused, and warns of that. */
export function refusalWarning(refusal?: Failure): string | undefined {
  return refusal && `A real send would be refused. ${refusal.message}`;
}
