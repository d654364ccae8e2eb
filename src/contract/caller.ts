import type { Cue } from "../bus/thread/protocol.ts";
import { Failure, type FailureDetail } from "../common/failure.ts";
import type { Progress } from "../common/work.ts";
import type { RangeRule } from "../bus/rules/rules.ts";

export type { Progress };

/** Tells one bench file, with one content, from any other. */
export interface BenchIdentity {
  path: string;
  digest: string;
}

/** An operator's limit on one front end. It travels with each request, so it holds in any session. */
export interface Ceiling {
  readOnly?: boolean;
  /** Selectors; one that resolves to nothing allows nothing. */
  allowTx?: string[];
  /** If present, a send needs its `Consent` token to be in this list. */
  consents?: string[];
  /** The folder that its calls' files must be in, and the operator's own files, which may be read wherever they are. */
  files?: { folder: string; readable: string[] };
  /** The files that the operator's flags name. No call may write one. */
  fixedFiles?: string[];
  /** The bench file as it was when the server started. Only a `connect` brings its text along. */
  bench?: BenchIdentity & { text?: string };
  /** What `--allow-range` has been resolved to. */
  ranges?: RangeRule[];
  /** A limit that no database has given a meaning yet. Until one does, nothing may be sent. */
  unresolvedRange?: string;
}

/** Who is asking. */
export interface Caller {
  /** For the audit log: `cli`, or `mcp` and the client's name. */
  frontEnd: string;
  pid: number;
  /** When the call was made, in Unix milliseconds, later for each call of one front end. */
  madeAt?: number;
  ceiling?: Ceiling;
  /** Its `TZ` variable, or empty: what it means by local time, which a daemon may have been started with another of. */
  zone?: string;
  /** What relative paths in a script start from. */
  folder?: string;
  /** The session is opened for one run alone, and so ends if the caller goes. Set on that run and on its `connect`. */
  ownsSession?: boolean;
  /** Its session serves only to check a script, and must not open the adapter. */
  isRehearsal?: boolean;
  /** Set by the daemon for the steps of a sequence: the run's number. */
  run?: number;
  /** For an `on` block's step that is given ahead of time: the frame that its send waits for. */
  cue?: Cue;
}

let lastStamp = 0;

/** The time of a call that is being made, for `madeAt`. Calls within one millisecond keep their order. */
export function stampCall(): number {
  const time = Date.now();
  return lastStamp = Math.floor(lastStamp) === time ? Math.min(lastStamp + 0.001, time + 0.999) : time;
}

/** What a handler gets besides its arguments. */
export interface CallContext {
  caller: Caller;
  /** Aborted when the caller cancels or vanishes. */
  signal: AbortSignal;
  progress(progress: Progress): void;
}

/** What a person must agree to before a send goes ahead. */
export interface Consent {
  /** Stands for one ID in one session, or for one way of connecting. */
  token: string;
  question: string;
}

export class ConsentNeeded extends Failure {
  constructor(message: string, readonly consent: Consent, detail?: FailureDetail) {
    super("denied", message, undefined, detail);
  }
}

/** Throws unless the caller needs no consent, or has this one. */
export function requireConsent({ ceiling }: Caller, message: string, consent: Consent): void {
  if (ceiling?.consents?.includes(consent.token) === false) throw new ConsentNeeded(message, consent);
}
