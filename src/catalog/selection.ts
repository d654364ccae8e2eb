import type { FrameKey } from "../can/frame.ts";
import type { DiagnosticSender } from "../can/frame_source.ts";
import type { Message } from "../dbc/model.ts";

/** A message whose `name` is `alias.Message`. */
export interface Definition extends Message {
  alias: string;
  bareName: string;
}

/** One message, named by a selector. From here on everything is raw, and `message` only decodes and encodes. */
export interface Selection {
  label: string;
  /** What a send goes to. */
  key: FrameKey;
  message?: Definition;
  /** Only a J1939 message covers more than its own key. */
  covers(key: FrameKey): boolean;
  isGroup?: boolean;
  isExtended: boolean;
  /** Given if it is of diagnostic messages, which can only be read. */
  diagnostic?: DiagnosticSender;
}

export function isSameSelection(one: Selection, other: Selection): boolean {
  if (one.diagnostic || other.diagnostic) return one.label === other.label;
  return one.key === other.key && one.message === other.message;
}
