import type { FailureData } from "../common/failure.ts";
import type { Caller, Consent, Progress } from "../contract/caller.ts";

// Every release must keep these shapes, so that any front end can still stop and disconnect any daemon.

export interface Request {
  id: number;
  version: string;
  verb: string;
  args: Record<string, unknown>;
  caller: Caller;
  /** Unix milliseconds. A daemon that was hung must not transmit for a caller that has already been told it timed out. */
  expires: number;
  /** The daemon is to ask before it acts, since a cancellation may be waiting unread behind this request. */
  asksFirst?: boolean;
}

/** The answer to `stillWanted`. */
export interface GoAhead {
  go: number;
}

export interface Cancellation {
  cancel: number;
}

/** One with neither `result` nor `error` says that the call is still being worked on. */
export interface Response {
  id: number;
  result?: unknown;
  error?: FailureData;
  consent?: Consent;
  progress?: Progress;
  stillWanted?: true;
}

export const MAX_REQUEST_BYTES = 1 << 20;
export const MAX_RESPONSE_BYTES = 64 << 20;

export const HEARTBEAT_MS = 1000;
/** A daemon that says nothing for this long is hung. */
export const SILENCE_LIMIT_MS = 8000;

/** A request that is no verb, so that neither an MCP tool nor a script's step can make it. */
export const GUARD_RESET = "guard_reset";
/** The same goes for the requests of `share`. */
export const SHARE = "share";
