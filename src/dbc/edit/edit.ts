import type { FrameKey } from "../../can/frame.ts";
import type { MessageFields } from "./message_fields.ts";
import type { SignalFields } from "./signal_fields.ts";

/** `comment`, `rename` and `remove` are for the signal if one is named, and otherwise for the message. */
export interface Edit extends MessageFields, SignalFields {
  message: string | FrameKey;
  signal?: string;
  /** Pairs of a physical value and its text. */
  labels?: [string, string][];
  comment?: string;
  rename?: string;
  remove?: boolean;
}
