import * as z from "zod/mini";
import { maybeFlag, maybeNumber, maybeText, maybeTexts, signalFields } from "./shapes.ts";

/** What the standards say of a diagnostic response. */
export function decodedShape() {
  const pid = z.object({
    pid: z.string(),
    name: maybeText(),
    value: maybeNumber(),
    unit: maybeText(),
    label: maybeText(),
    other_values: z.optional(
      z.array(z.object({ name: z.string(), value: maybeNumber(), unit: maybeText(), label: maybeText() })),
    ),
    freeze_frame: maybeNumber(),
    supported: maybeTexts(),
    lamp_on: maybeFlag(),
    data_hex: maybeText(),
    undecoded_hex: maybeText(),
  });
  const test = z.object({
    monitor: z.string(),
    name: maybeText(),
    test: z.string(),
    value: z.number(),
    min: z.number(),
    max: z.number(),
    unit: maybeText(),
    unknown_scaling: maybeText(),
    passed: maybeFlag(),
  });
  return z.object({
    identifier: maybeText(),
    name: maybeText(),
    data_hex: maybeText(),
    pids: z.optional(z.array(pid)),
    tests: z.optional(z.array(test)),
    dtcs: z.optional(
      z.array(
        z.object({
          code: z.string(),
          text: maybeText(),
          raw_hex: maybeText(),
          failure_type: maybeText(),
          status: maybeText(),
          flags: maybeTexts(),
        }),
      ),
    ),
    snapshots: z.optional(z.array(z.object({
      record: z.number(),
      code: maybeText(),
      raw_hex: maybeText(),
      identifiers: z.optional(
        z.array(z.object({ identifier: z.string(), data_hex: z.string(), ...signalFields() })),
      ),
      undecoded_hex: maybeText(),
    }))),
    extended_data: z.optional(
      z.array(z.object({ record: z.number(), data_hex: maybeText(), undecoded_hex: maybeText() })),
    ),
    dtc_count: maybeNumber(),
    dtc_format: maybeText(),
    session: maybeText(),
    p2_ms: maybeNumber(),
    p2_extended_ms: maybeNumber(),
  });
}

export type DecodedResult = z.infer<ReturnType<typeof decodedShape>>;

/** What one tester asked one ECU in a trace, and what came of it. */
export function conversationShape() {
  return z.object({
    request_id: maybeText(),
    reply_id: maybeText(),
    ext_address: maybeNumber(),
    reply_ext_address: maybeNumber(),
    requests: z.number(),
    responses: z.number(),
    negative: z.number(),
    pending: maybeNumber(),
    unanswered: maybeNumber(),
    broken: z.number(),
    services: z.array(z.object({
      service: z.string(),
      name: maybeText(),
      requests: z.number(),
      positive: z.number(),
      asked: maybeTexts(),
      asked_omitted: maybeNumber(),
    })),
    failures: z.optional(z.array(z.object({
      request_hex: z.string(),
      service: maybeText(),
      nrc: maybeText(),
      nrc_code: maybeText(),
      unanswered: maybeFlag(),
      count: z.number(),
      first_s: z.number(),
    }))),
    failures_omitted: maybeNumber(),
    dtcs: maybeTexts(),
    dtcs_omitted: maybeNumber(),
  });
}
