// What a condition can ask of a whole diagnostic message, beyond its bytes.
import { type FrameEvent, keyOf } from "../can/frame.ts";
import { topicOf } from "../can/topic.ts";
import { isPositive, isResponse, serviceOf } from "../protocols/diagnostics/messages.ts";
import { type Derived, rawField } from "./operand.ts";

const VALUES: Record<string, (message: Uint8Array) => number | undefined> = {
  service: serviceOf,
  nrc(message) {
    if (isPositive(message)) return 0;
    // ISO 14229 keeps the code 0 for a positive response, so no refusal may pass for one by it.
    return isResponse(message) && message.at(2) || undefined;
  },
};

/** What `service` or `nrc` reads; nothing for any other name. */
export function diagnosticSignal(name: string): Derived | undefined {
  if (!Object.hasOwn(VALUES, name)) return undefined;
  const derive = (frame: FrameEvent): number | undefined =>
    topicOf(keyOf(frame)).prefix ? undefined : VALUES[name](frame.data.subarray(0, frame.len));
  return { ...rawField(name, 0, 8), derive };
}
