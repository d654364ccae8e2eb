import { isMatch } from "../../bus/rules/id_match.ts";
import type { Selection } from "../../catalog/catalog.ts";
import type { Input } from "../../contract/registry.ts";
import { findSignal } from "../../dbc/encode.ts";
import type { Policy } from "../../session/policy.ts";
import { pagesOf, signalValues } from "../shared/signal_values.ts";

type SendInput = Input<"message_send">;

/** A named send, with the bench's counter and checksum wherever it gives neither that argument nor that signal's value. */
export function withBenchProtection(
  input: SendInput,
  { key, message }: Selection,
  protections: Policy["protections"],
): SendInput {
  const found = protections.find(({ ids }) => isMatch(ids, key));
  if (!found || !message || input.data === undefined) return input;
  const { counter, counter_max, ...ofChecksum } = found.settings;
  const names = pagesOf(input.data, true).flatMap((page) => signalValues(page, message.name));
  const given = new Set(names.map(([name]) => findSignal(message, name)));
  const isOpen = (part: "counter" | "checksum"): boolean => {
    const name = found.settings[part];
    return name !== undefined && input[part] === undefined && !given.has(findSignal(message, name));
  };
  return { ...isOpen("counter") && { counter, counter_max }, ...isOpen("checksum") && ofChecksum, ...input };
}
