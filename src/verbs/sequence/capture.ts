// A capture is a trace with a duration that an `on` block begins, to keep the time around its trigger.
import { Turns } from "../../common/async.ts";
import { Failure } from "../../common/failure.ts";
import type { Caller } from "../../contract/caller.ts";
import type { Step } from "../../contract/script_model.ts";
import type { Session } from "../../session/session.ts";
import type { Outcome } from "../shared/plan.ts";

/** Two blocks that are set off by one frame begin their captures one after the other. */
const turns = new Turns();

export function isCapture({ verb, input }: Step): boolean {
  return verb === "trace_start" && input.duration !== undefined && input.rotate === undefined;
}

/** One trace runs at a time, and a second trigger must not end a night's run. So the run's last capture ends first. */
export function capture(
  { session: { jobs }, caller }: { session: Session; caller: Caller },
  begin: () => Promise<Outcome>,
): Promise<Outcome> {
  return turns.take(async () => {
    const last = jobs.running("trace");
    if (last?.givesWay && last.owner === jobs.runOf(caller)) {
      last.stop(new Failure("session_conflict", "The next capture has begun.", undefined, { reason: "busy" }));
      await last.finished;
    }
    const outcome = await begin();
    const begun = outcome.failure ? undefined : jobs.running("trace");
    if (begun) begun.givesWay = true;
    return outcome;
  });
}
