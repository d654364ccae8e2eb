import type { CallContext } from "../contract/caller.ts";
import type { Input, Output, VerbName } from "../contract/registry.ts";
import type { FileInput } from "./shared/evidence/evidence.ts";
import { LiveEvidence } from "./shared/evidence/live.ts";
import type { Perform } from "./sequence/run.ts";
import type { Session } from "../session/session.ts";
import { diagRequest } from "./diag/diag_request.ts";
import { j1939Request } from "./j1939/j1939_request.ts";
import { messageList } from "./observe/message_list.ts";
import { messageSend } from "./send/message_send.ts";
import { messageStop } from "./send/message_stop.ts";
import { askFile, type Question, QUESTIONS } from "./questions.ts";
import { schema } from "./observe/schema.ts";
import { sdoRequest } from "./canopen/sdo_request.ts";
import { status } from "./connect/status.ts";
import { traceStart, traceStop } from "./trace/trace_record.ts";

/** The verbs that work on an open session. */
type SessionVerb = Exclude<VerbName, "adapters_list" | "trace_decode" | "connect" | "disconnect">;

type Handler<Name extends VerbName> = (
  session: Session,
  input: Input<Name>,
  context: CallContext,
) => Output<Name> | Promise<Output<Name>>;

function question<Name extends Question>(verb: Name): Handler<Name> {
  return (session, input, context) =>
    (input as FileInput).trace === undefined
      ? QUESTIONS[verb](new LiveEvidence(session, context), input)
      : askFile(verb, input, context, () => session.catalog);
}

/** For the verbs that answer from the latest frames, which may still be gathering in the kernel. */
function caughtUp<Name extends VerbName>(handler: Handler<Name>): Handler<Name> {
  return (...call) => call[0].bus.caughtUp()?.then(() => handler(...call)) ?? handler(...call);
}

const HANDLERS: { [Name in SessionVerb]: Handler<Name> } = {
  status: (session, input) => status(session, input),
  schema,
  message_list: caughtUp(messageList),
  message_read: caughtUp(question("message_read")),
  message_wait: question("message_wait"),
  message_send: messageSend,
  message_stop: messageStop,
  signal_history: question("signal_history"),
  signal_discover: question("signal_discover"),
  diag_request: diagRequest,
  j1939_request: j1939Request,
  sdo_request: sdoRequest,
  trace_start: traceStart,
  trace_stop: traceStop,
  trace_play: async (...call) => (await import("./trace/trace_play.ts")).tracePlay(...call),
  sequence_run: async (session, input, context) =>
    (await import("./sequence/sequence_run.ts")).sequenceRun(
      session,
      input,
      context,
      (...step) => runStep(session, ...step),
    ),
};

async function runStep(session: Session, ...[verb, input, context, origin]: Parameters<Perform>): Promise<unknown> {
  if (verb === "trace_decode") {
    return (await import("./trace/trace_decode.ts")).traceDecode(input as Input<typeof verb>, context);
  }
  if (verb !== "message_wait" || "trace" in input) return runSessionVerb(verb, session, input, context);
  return QUESTIONS[verb](new LiveEvidence(session, context, origin), input as Input<typeof verb>);
}

export function isSessionVerb(verb: VerbName): verb is SessionVerb {
  return verb in HANDLERS;
}

export function runSessionVerb<Name extends SessionVerb>(
  verb: Name,
  session: Session,
  input: Input<Name>,
  context: CallContext,
): Output<Name> | Promise<Output<Name>> {
  return HANDLERS[verb](session, input, context);
}
