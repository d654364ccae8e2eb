// Carries out a call in a session, the same way for every verb: job, plan, gate, run, audit.
import { within } from "../common/async.ts";
import { Failure, shorten } from "../common/failure.ts";
import { type CallContext, type Caller, ConsentNeeded } from "../contract/caller.ts";
import { type Input, jobStartedBy, type Output, runsOnFiles, type VerbName, VERBS } from "../contract/registry.ts";
import { spell } from "../contract/spelling.ts";
import type { JobKind } from "../contract/verb.ts";
import type { Job } from "../session/job.ts";
import { argumentWithoutKey } from "../session/key_mask.ts";
import type { Session } from "../session/session.ts";
import { SendCounts } from "../session/transmit_gate.ts";
import { implementationOf } from "./families.ts";
import { planOnFiles } from "./on_files.ts";
import type { Call, Origin, Outcome, Plan } from "./shared/plan.ts";
import { admitted } from "../session/admission.ts";

/** How long a new job waits for an earlier one of its kind that has been told to stop. */
const RIVAL_ENDS_WITHIN_MS = 3000;

type AnyInput = Input<VerbName>;
type Args = Record<string, unknown>;

/** A call as it arrives. `admit` gives its validated arguments, or throws. */
export interface Arrival {
  verb: VerbName;
  args: Args;
  admit(): AnyInput | Promise<AnyInput>;
}

export async function performCall(
  session: Session,
  { verb, args, admit }: Arrival,
  context: CallContext,
  { origin, fingerprint, sent = new SendCounts() }: { origin?: Origin; fingerprint?: string; sent?: SendCounts } = {},
): Promise<unknown> {
  let job: Job | undefined;
  try {
    const admission = admit();
    // Without a wait where there is no file to check, calls begin in the order in which they came.
    const input = admission instanceof Promise ? await admission : admission;
    const kind = jobStartedBy(verb, input);
    job = kind && await beginJob(session, kind, context.caller, (input as Args).name as string | undefined);
    const call = { ...callIn(session, context, sent), origin, job };
    if (job) call.signal = AbortSignal.any([context.signal, job.signal]);
    const plan = await planCall(verb, input, call);
    if (fingerprint !== undefined && plan.fingerprint !== fingerprint) {
      const cause = "The file has changed since the script was checked, so none of it was sent.";
      throw new Failure("io_error", cause, "Run the script again.", { reason: "file_changed" });
    }
    if ((input as Args).dry_run && plan.preview) return await plan.preview();
    for (const order of plan.sends?.orders ?? []) session.gate.check(order, call.caller, plan.sends!.purpose);
    if (job) call.signal.throwIfAborted();
    const result = await plan.run();
    await sent.logged;
    return result;
  } catch (thrown) {
    // A send that was given ahead of time, and never went out, is tried again when its turn comes.
    const wasOnlyReady = context.caller.cue !== undefined && !sent.mayHaveSent;
    if (VERBS[verb].effect === "transmits" && !args.dry_run && !args.stop && !wasOnlyReady) {
      await auditFailure(session, verb, args, context.caller, sent, thrown);
    }
    throw thrown;
  } finally {
    if (!job?.work) job?.end();
  }
}

function callIn(session: Session, context: CallContext, sent: SendCounts): Call {
  return {
    ...context,
    session,
    sent,
    circumstances: { schedules: async () => (await session.bus.snapshot()).schedules, isYetToBeWritten: () => false },
    verbs: {
      plan: (verb, input, context, foreseen) =>
        planCall(verb, input, { ...callIn(session, context, new SendCounts()), ...foreseen }),
      step: (...step) => performStep(session, ...step),
    },
  };
}

async function planCall(verb: VerbName, input: AnyInput, call: Call): Promise<Plan<unknown>> {
  if (runsOnFiles(verb, input)) return await planOnFiles(verb, input, call, () => call.session.settings.dbc);
  return await implementationOf(verb).inSession!(input, call);
}

async function beginJob({ jobs, stops, ended }: Session, kind: JobKind, caller: Caller, name?: string): Promise<Job> {
  const rival = jobs.running(kind, name);
  // Asking for its state is how a job that has just run out comes to notice.
  await rival?.work?.status?.();
  if (rival?.signal.aborted) await within(RIVAL_ENDS_WITHIN_MS, rival.finished);
  ended.throwIfAborted();
  stops.refuseOvertaken(caller, kind, name);
  return jobs.begin(kind, caller, name);
}

async function performStep(
  session: Session,
  verb: VerbName,
  input: AnyInput,
  context: CallContext,
  origin?: Origin,
  fingerprint?: string,
): Promise<Outcome> {
  const sent = new SendCounts();
  try {
    // A file that was free when the script was checked may be in use by now.
    const admit = (): AnyInput | Promise<AnyInput> => admitted(verb, input, context.caller, () => session.filesRead);
    const arrival = { verb, args: input, admit };
    const result = await performCall(session, arrival, context, { origin, fingerprint, sent }) as Output<VerbName>;
    const { warnings } = result as { warnings?: string[] };
    const cause = sent.mayHaveSent ? {} : undefined;
    const outcome: Outcome = { warnings, cause, ...implementationOf(verb).judge?.(result, input) };
    // What gives the CLI exit status 1 can never pass as a step.
    if (VERBS[verb].succeeded?.(result) === false) outcome.failure ??= new Failure("io_error", "It did not succeed.");
    return { ...outcome, framesSent: sent.frames };
  } catch (thrown) {
    return { failure: Failure.from(thrown), framesSent: sent.frames };
  }
}

/** `held` awaits a person's consent; `failed` reached the bus in part, or may have; `refused` never did. */
function auditFailure(
  session: Session,
  verb: VerbName,
  args: Args,
  caller: Caller,
  sent: SendCounts,
  thrown: unknown,
): Promise<void> {
  const { code, message, reason } = Failure.from(thrown);
  const outcome = sent.mayHaveSent ? "failed" : "refused";
  const [first, ...others] = VERBS[verb].positional ?? [];
  const shown = (value: unknown): string =>
    shorten(typeof value === "string" ? value : JSON.stringify(value ?? null), 200);
  const given = [...others, "script", "value"].flatMap((name) => args[name] === undefined ? [] : [args[name]]);
  const payload = given.map((value) =>
    typeof value === "string" ? argumentWithoutKey(verb, value, session.catalog) : value
  );
  // An error's message may quote the key, or a line of a script that has it.
  const cause = spell(message, "mcp");
  const hasKey = payload.some((value, index) => value !== given[index]);
  return session.audit(caller, thrown instanceof ConsentNeeded ? "held" : outcome, {
    verb,
    target: shown(args[first]),
    data: shown(payload.length > 1 ? payload : payload[0]),
    code,
    reason: hasKey ? reason ?? code : shorten(argumentWithoutKey("sequence_run", cause, session.catalog), 300),
    frames: sent.frames || undefined,
    unconfirmed: sent.unconfirmed || undefined,
  });
}
