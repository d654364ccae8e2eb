import type { InputOf, JobKind, Verb } from "./verb.ts";
import { sdo_request } from "./verbs/canopen.ts";
import { message_check } from "./verbs/check.ts";
import { dbc_check, dbc_edit } from "./verbs/dbc.ts";
import { signal_discover } from "./verbs/discover.ts";
import { diag_flash } from "./verbs/flash.ts";
import { j1939_request } from "./verbs/j1939.ts";
import { diag_request } from "./verbs/diagnostics.ts";
import { diag_scan } from "./verbs/scan.ts";
import { message_list, schema } from "./verbs/observe.ts";
import { message_read, message_wait, signal_history } from "./verbs/questions.ts";
import { adapters_list, connect, disconnect, status } from "./verbs/session.ts";
import { sequence_run, trace_play } from "./verbs/timed.ts";
import { trace_decode, trace_start, trace_stop } from "./verbs/trace.ts";
import { message_send, message_stop } from "./verbs/transmit.ts";

const REGISTRY = {
  adapters_list,
  connect,
  disconnect,
  status,
  schema,
  message_list,
  message_read,
  message_wait,
  message_check,
  message_send,
  message_stop,
  signal_history,
  signal_discover,
  diag_request,
  diag_scan,
  diag_flash,
  j1939_request,
  sdo_request,
  trace_start,
  trace_stop,
  trace_decode,
  trace_play,
  sequence_run,
  dbc_check,
  dbc_edit,
};

export type VerbName = keyof typeof REGISTRY;
export type Input<Name extends VerbName> = InputOf<typeof REGISTRY[Name]["args"]>;
export type Output<Name extends VerbName> = typeof REGISTRY[Name] extends Verb<infer _Args, infer Result> ? Result
  : never;

/** Every verb, by its MCP tool name. Its CLI command is that name with a space for the underscore. */
export const VERBS: Record<VerbName, Verb> = REGISTRY;

export const VERB_NAMES = Object.keys(VERBS) as VerbName[];

export function isVerb(name: string): name is VerbName {
  return Object.hasOwn(VERBS, name);
}

/** Whether a call needs no session, and so runs in the front end. */
export function runsOnFiles(verb: VerbName, input: Record<string, unknown>): boolean {
  const { runsIn, onFilesWith = [] } = VERBS[verb];
  const isGiven = (value: unknown): boolean =>
    Array.isArray(value) ? value.length > 0 : value !== undefined && value !== null;
  // The standard PIDs need neither a database nor a session.
  const isStandard = verb === "schema" && /^obd:[^,]*$/i.test(String(input.filter));
  return runsIn === "front_end" || isStandard || onFilesWith.some((name) => isGiven(input[name]));
}

/** The kind of job that a call begins, if it begins one. */
export function jobStartedBy(verb: VerbName, { stop, dry_run }: Record<string, unknown>): JobKind | undefined {
  return stop || dry_run ? undefined : VERBS[verb].starts;
}
