import { Failure } from "../../common/failure.ts";
import type { Reason } from "../../common/reasons.ts";

export const HELD_UP = "The daemon was held up for too long.";

export function notSent(cause = "", reason: Reason = "not_sent", hint?: string): Failure {
  return sendFailure(`The frame was not sent. ${cause}`, reason, hint);
}

export function notConfirmed(cause: string, hint?: string): Failure {
  return sendFailure(`The frame was not confirmed. ${cause}`, "unconfirmed", hint);
}

function sendFailure(message: string, reason: Reason, hint = "{{status}} shows the state of the bus."): Failure {
  return new Failure("adapter_error", message, hint, { reason });
}
