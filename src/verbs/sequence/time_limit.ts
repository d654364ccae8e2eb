import { Failure } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";

/** Does the work with a signal that is also aborted once the time is up. */
export async function timeLimited(
  signal: AbortSignal,
  limitMs: number,
  work: (signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const overrun = new AbortController();
  const cause = `It ran for ${formatDuration(limitMs)}, which is the limit.`;
  const timer = setTimeout(
    () => overrun.abort(new Failure("limit", cause, undefined, { reason: "time_limit" })),
    limitMs,
  );
  await work(AbortSignal.any([signal, overrun.signal])).finally(() => clearTimeout(timer));
}
