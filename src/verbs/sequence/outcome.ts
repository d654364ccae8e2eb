import { Failure, shorten } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input, Output } from "../../contract/registry.ts";
import type { StepVerb } from "../../contract/script.ts";
import type { FrameResult } from "../../contract/shapes.ts";

/** What a step's result says of it. */
export interface Outcome {
  failure?: Failure;
  inconclusive?: boolean;
  elapsedMs?: number;
  frame?: FrameResult;
  responseHex?: string;
  warnings?: string[];
}

const JUDGES: { [Verb in StepVerb]?: (result: Output<Verb>, input: Input<Verb>) => Outcome } = {
  message_send: ({ frame }) => ({ frame }),
  message_read: ({ frames }) => ({ frame: frames[0] }),
  message_wait: ({ matched, inconclusive, frame, last, elapsed_ms: elapsedMs, frames_tested }, input) => {
    const seen = { frame: frame ?? last, elapsedMs, inconclusive };
    if (matched) return seen;
    let found = frame ? "but it came" : `but none of ${frames_tested} frames fulfilled that`;
    if (inconclusive) found = "which the evidence can neither prove nor disprove";
    return { ...seen, failure: new Failure("timeout", `Expected ${expectation(input)}, ${found}.`) };
  },
  diag_request: ({ responses }) => {
    const refusal = responses.find(({ positive }) => !positive);
    const { elapsed_ms: elapsedMs, payload_hex, arb_id, nrc } = refusal ?? responses[0] ?? {};
    const cause = `Expected a positive response, but ${arb_id} answered ${nrc ?? "something else"}.`;
    return {
      elapsedMs,
      responseHex: payload_hex && shorten(payload_hex, 257),
      failure: refusal && new Failure("denied", cause),
    };
  },
  j1939_request: ({ responses: [frame], acknowledgements }) => {
    const refusal = acknowledgements?.find(({ positive }) => !positive);
    return { frame, failure: refusal && new Failure("denied", `Node ${refusal.source} answered: ${refusal.text}.`) };
  },
  sdo_request: ({ abort }) =>
    abort ? { failure: new Failure("denied", `The node aborted the transfer: ${abort.text} (${abort.code}).`) } : {},
  trace_stop: ({ error, missing, path }) =>
    error || missing
      ? { failure: new Failure("io_error", error ?? `${missing} frames are missing from ${path}.`) }
      : {},
};

export function outcomeOf<Verb extends StepVerb>(verb: Verb, result: Output<Verb>, input: Input<Verb>): Outcome {
  return { warnings: (result as { warnings?: string[] }).warnings, ...JUDGES[verb]?.(result, input) };
}

function expectation({ select, where, absent, within, hold, timeout }: Input<"message_wait">): string {
  const deadline = within ?? timeout;
  return [
    absent ? `no ${select}` : select,
    where && `where ${shorten(where, 300)}`,
    deadline !== undefined && `within ${formatDuration(deadline)}`,
    hold && `for ${formatDuration(hold)}`,
  ].filter(Boolean).join(" ");
}
