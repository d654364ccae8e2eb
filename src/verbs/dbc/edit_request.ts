import { rawSignal } from "../../analysis/operand.ts";
import { invalid, quote } from "../../common/failure.ts";
import type { Input } from "../../contract/registry.ts";
import { parseRawSelector } from "../../contract/selector.ts";
import { UsageFailure } from "../../contract/validation.ts";
import type { Edit } from "../../dbc/edit/edit.ts";
import type { Bits } from "../../dbc/edit/signal_fields.ts";

type EditInput = Input<"dbc_edit">;

/** The arguments that say which file and what in it. Every other one is a change. */
const NO_CHANGES = ["path", "message", "signal", "bus", "encoding", "dry_run"];

/** Refuses a call that changes nothing, or that combines what cannot be. */
export function checkCombination(input: EditInput): void {
  const changes = Object.entries(input)
    .flatMap(([name, value]) =>
      NO_CHANGES.includes(name) || value === undefined || name === "remove" && !value ? [] : [name]
    );
  if (changes.length === 0) {
    throw new UsageFailure(
      "{{dbc_edit}} was given nothing to change.",
      "Give {{.bits}}, {{.factor}}, {{.rename}} or the like. {{schema}} shows what is there.",
    );
  }
  const alone = changes.find((name) => name === "remove" || name === "copy_from");
  const other = alone === "copy_from" && input.signal !== undefined ? "signal" : changes.find((name) => name !== alone);
  if (alone && other) throw new UsageFailure(`{{.${alone}}} does not go with {{.${other}}}.`, "Make two edits.");
}

export function editOf(input: EditInput): Edit {
  const { signal, factor, offset, min, max, unit, multiplexer, comment, rename, remove, len, fd, sender } = input;
  const key = input.arb_id === undefined ? undefined : parseRawSelector(input.arb_id);
  if (input.arb_id !== undefined && key === undefined) {
    throw invalid(`${quote(input.arb_id)} is not an ID.`, "Write it in hex with 0x before it, as in 0x123.");
  }
  return {
    // Other commands print a message as alias.Message, and a DBC's own names have no dots.
    message: parseRawSelector(input.message) ?? input.message.replace(/^[\p{L}\p{N}_-]+\./u, ""),
    bits: input.bits === undefined ? undefined : bitsOf(input.bits),
    labels: input.labels?.map((
      label,
    ) => [label.slice(0, label.indexOf("=")).trim(), label.slice(label.indexOf("=") + 1)]),
    multiplexerValue: input.multiplexer_value,
    cycleMs: input.cycle_ms,
    ...{ key, signal, factor, offset, min, max, unit, multiplexer, comment, rename, remove, len, fd, sender },
  };
}

function bitsOf(written: string): Bits {
  const signal = /^(bits|byte)?\d/i.test(written) ? rawSignal(written.replace(/^(?=\d+:)/, "bits")) : undefined;
  if (!signal) {
    throw invalid(
      `${quote(written)} is not a bit field.`,
      "Give a start bit and a length, as in bits12:8; add be for big-endian and s for signed.",
    );
  }
  const { startBit, field: { bitLength }, bigEndian, type } = signal;
  return { startBit, bitLength, bigEndian, signed: type === "signed" };
}
