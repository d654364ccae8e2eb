import { Failure } from "../common/failure.ts";

/** An operator's limit on one front end. It travels with each request, so it holds in any session. */
export interface Ceiling {
  readOnly?: boolean;
  /** Selectors; one that resolves to nothing allows nothing. */
  allowTx?: string[];
  /** If present, a send needs its `Consent` token to be in this list. */
  consents?: string[];
}

/** Who is asking. */
export interface Caller {
  /** For the audit log: `cli`, or `mcp` and the client's name. */
  frontEnd: string;
  pid: number;
  ceiling?: Ceiling;
}

export interface Progress {
  done: number;
  total: number;
  message: string;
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
  /** Stands for one ID in one session. */
  token: string;
  question: string;
}

export class ConsentNeeded extends Failure {
  constructor(message: string, readonly consent: Consent) {
    super("denied", message);
  }
}
