/** The words that an error's `reason` may be, and what each means. They are released, so none may be renamed. */
export const REASONS = {
  cancelled: "The call or the run was cancelled.",
  emergency_stop: "The emergency stop ended it, or came after the call was made.",
  replaces_input: "An output is the same file as one that the call or its session reads.",
  needs_read_as: "A trace does not say how its numbers or times are written.",
  no_frames: "No frame of the message came in the span that was asked about.",
  stopped: "A stop of its ID or of its job ended it, or came after the call was made.",
} as const;

export type Reason = keyof typeof REASONS;
