import { DIAGNOSTIC, type FrameEvent, keyOf } from "../../can/frame.ts";
import { topicOf } from "../../can/topic.ts";
import { impliedRequest, isPositive, serviceOf } from "./messages.ts";
import { interpret } from "./response.ts";
import type { TroubleCode } from "./trouble_codes.ts";

/** The bits of a UDS status that tell of a failure: all but the two that say that a test has not been completed. */
const FAILED = 0xaf;

/** The fault codes that a joined diagnostic message reports; none for any other frame. */
export function faultCodesIn(frame: FrameEvent): TroubleCode[] {
  if (!(frame.flags & DIAGNOSTIC) || topicOf(keyOf(frame)).prefix) return [];
  const message = frame.data.subarray(0, frame.len);
  if (!isPositive(message) || ![0x03, 0x07, 0x0a, 0x19].includes(serviceOf(message))) return [];
  const listed = interpret(frame.request?.message ?? impliedRequest(message), message).decoded?.dtcs ?? [];
  // A list may also hold the codes that an ECU merely supports, or has yet to test.
  return listed.filter(({ status }) => status === undefined || Number(status) & FAILED);
}
