/** The words that an error's `reason` may be, and what each means. They are released, so none may be renamed. */
export const REASONS = {
  bitrate_needed: "The adapter has no bitrate of its own, and none was given.",
  bitrate_unavailable: "The adapter cannot run at that bitrate.",
  cancelled: "The call or the run was cancelled.",
  emergency_stop: "The emergency stop ended it, or came after the call was made.",
  not_silent: "The adapter cannot listen without acknowledging frames or flagging errors.",
  replaces_input: "An output is the same file as one that the call or its session reads.",
  needs_read_as: "A trace does not say how its numbers or times are written.",
  no_frames: "No frame of the message came in the span that was asked about.",
  stopped: "A stop of its ID or of its job ended it, or came after the call was made.",
} as const;

export type Reason = keyof typeof REASONS;
