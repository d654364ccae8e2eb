import * as z from "zod/mini";
import { SEND_PROOFS, type SendProof } from "../can/send_proof.ts";

// Result shapes that several verbs share. They are functions so that a call which needs none builds none.

export function maybeNumber(): z.ZodMiniOptional<z.ZodMiniNumber<number>> {
  return z.optional(z.number());
}

export function maybeText(): z.ZodMiniOptional<z.ZodMiniString<string>> {
  return z.optional(z.string());
}

export function maybeFlag(): z.ZodMiniOptional<z.ZodMiniBoolean<boolean>> {
  return z.optional(z.boolean());
}

export function maybeTexts(): z.ZodMiniOptional<z.ZodMiniType<string[]>> {
  return z.optional(z.array(z.string()));
}

/** Integers beyond 2^53, NaN and the infinities are strings. */
export function value(): z.ZodMiniType<number | string> {
  return z.union([z.number(), z.string()]);
}

export function proofShape(): z.ZodMiniType<SendProof> {
  return z.enum(Object.keys(SEND_PROOFS) as SendProof[]);
}

export function pageFields() {
  return { total: z.number(), next_offset: maybeNumber() };
}

export function identityFields() {
  return { arb_id: z.string(), extended: z.boolean(), fd: z.boolean(), len: z.number() };
}

export function signalFields() {
  const reading = {
    value: value(),
    unit: maybeText(),
    label: maybeText(),
    undecoded: maybeText(),
    age_ms: maybeNumber(),
  };
  return { signals: z.optional(z.record(z.string(), z.object(reading))), signals_omitted: maybeNumber() };
}

export function frameShape() {
  return z.object({
    seq: maybeNumber(),
    unix_ms: z.number(),
    time_s: maybeNumber(),
    direction: z.enum(["rx", "tx"]),
    ...identityFields(),
    payload_hex: z.string(),
    brs: maybeFlag(),
    esi: maybeFlag(),
    remote: maybeFlag(),
    payload_omitted: maybeNumber(),
    pgn: maybeNumber(),
    source: maybeNumber(),
    destination: maybeNumber(),
    parts: maybeNumber(),
    lamps: z.optional(z.record(z.string(), z.string())),
    dtcs: z.optional(z.array(z.object({
      spn: z.number(),
      fmi: z.number(),
      count: z.number(),
      failure: z.string(),
      name: maybeText(),
      spn_uncertain: maybeFlag(),
    }))),
    name: maybeText(),
    // Of a diagnostic message. `decoded` is as in a response to diag_request, whose schema spells it out.
    ext_address: maybeNumber(),
    service: maybeText(),
    positive: maybeFlag(),
    nrc: maybeText(),
    nrc_code: maybeText(),
    request_hex: maybeText(),
    ascii: maybeText(),
    decoded: z.optional(z.looseObject({}) as z.ZodMiniType<object>),
    warning: maybeText(),
    ...signalFields(),
    age_ms: maybeNumber(),
  });
}

export type FrameResult = z.infer<ReturnType<typeof frameShape>>;

export function traceFields() {
  return {
    path: z.string(),
    frames: z.number(),
    error_frames: maybeNumber(),
    missing: maybeNumber(),
    files: maybeNumber(),
    files_deleted: maybeNumber(),
    error: maybeText(),
    warnings: maybeTexts(),
  };
}

/** What a history says of each signal, and a step of a run keeps. */
export function figureFields() {
  return {
    unit: maybeText(),
    count: z.number(),
    min: value(),
    max: value(),
    mean: value(),
    first: value(),
    last: value(),
  };
}
