import type { Reason } from "./reasons.ts";

export const ERROR_CODES = [
  "invalid_argument",
  "not_connected",
  "session_conflict",
  "not_found",
  "ambiguous",
  "out_of_range",
  "dbc_error",
  "adapter_error",
  "denied",
  "timeout",
  "io_error",
  "limit",
  "internal",
] as const;

export type ErrorCode = typeof ERROR_CODES[number];

/** What code may branch on, where the `code` says too little. The wording of a message is for people alone. */
export interface FailureDetail {
  reason?: Reason;
  /** The line of the script that the failure is about. */
  line?: number;
}

/** A failure as it crosses a thread, the daemon's socket or a transport. */
export interface FailureData extends FailureDetail {
  code: ErrorCode;
  message: string;
  hint?: string;
}

/** Messages quote users' values and list their names, so they need a bound of their own. */
const MAX_TEXT_LENGTH = 10_000;

/**
 * An error meant for the user. The message names the cause and the value; the hint names the next step.
 * Either may hold `{{verb_name}}` or `{{.argument_name}}`, which each transport spells its own way.
 */
export class Failure extends Error {
  readonly hint?: string;
  readonly reason?: Reason;
  readonly line?: number;

  constructor(readonly code: ErrorCode, message: string, hint?: string, { reason, line }: FailureDetail = {}) {
    super(shorten(message, MAX_TEXT_LENGTH));
    this.hint = hint && shorten(hint, MAX_TEXT_LENGTH);
    this.reason = reason;
    this.line = line;
  }

  /** Anything thrown that is not already a failure is our own fault. */
  static from(thrown: unknown): Failure {
    if (thrown instanceof Failure) return thrown;
    return new Failure("internal", causeOf(thrown), "This is a bug in agent-can; please report it.");
  }

  static revive({ code, message, hint, ...detail }: FailureData): Failure {
    return new Failure(code, message, hint, detail);
  }

  /** A copy with some parts changed, for a caller that knows more of the context. */
  with(changes: Partial<FailureData>): Failure {
    return Failure.revive({ ...this.toJSON(), ...changes });
  }

  toJSON(): FailureData {
    return { code: this.code, message: this.message, hint: this.hint, reason: this.reason, line: this.line };
  }
}

/** The text of a thrown value, without the system call and path that Deno appends to its own errors. */
export function causeOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message.replace(/ \(os error \d+\).*$/s, "") : String(thrown);
}

/** Cuts text to a length, and shows that it was cut. */
export function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1).toWellFormed()}…` : text;
}

/** A user's value, quoted for a message. */
export function quote(value: unknown): string {
  return shorten(JSON.stringify(value) ?? String(value), 120);
}

/** Joins names for a message, saying how many were left out. */
export function listSome(names: readonly string[], most = 20): string {
  const shown = names.slice(0, most).join(", ");
  return names.length > most ? `${shown} and ${names.length - most} more` : shown;
}

export function invalid(message: string, hint: string, detail?: FailureDetail): Failure {
  return new Failure("invalid_argument", message, hint, detail);
}
