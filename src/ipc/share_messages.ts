// What `share` and the daemon say to each other. Each step is the `args` of one request, whose verb is `SHARE`.
import * as z from "zod/mini";
import { BRS, EXTENDED, FD, MAX_PAYLOAD, REMOTE } from "../can/frame.ts";
import type { FailureData } from "../common/failure.ts";

export const MAX_SHARES = 8;
/** Of one `share`. */
export const MAX_CLIENTS = 32;
/** How many of a client's frames are on their way at once. */
export const MAX_BATCH = 32;
/** A client's frame that has been held up for this long is refused, and not sent late. */
export const STALE_AFTER_MS = 1000;

const count = z.int().check(z.gte(0));
const shortText = z.string().check(z.maxLength(300));
const texts = z.array(z.string()).check(z.maxLength(256));

const frame = z.object({
  id: count,
  flags: count.check(z.refine((flags) => (flags & ~(EXTENDED | FD | BRS | REMOTE)) === 0)),
  len: count,
  data: z.array(count.check(z.lte(0xff))).check(z.maxLength(MAX_PAYLOAD)),
});

/** A frame to send, or why `share` has refused one itself, which the daemon then counts and logs. */
const offer = z.union([
  z.object({
    frame,
    /** In Unix milliseconds: the earliest that the client may have written it, and since when it has been held up. */
    writtenAfter: z.number(),
    heldSince: z.number(),
  }),
  z.object({
    refusal: z.object({ cause: shortText, reason: z.enum(["malformed", "policy", "not_sent"]) }),
    /** How many frames it stands for, if more than one. */
    frames: z.optional(count),
  }),
]);

/** The frames that did not reach a client: for want of room, and because its protocol has no way to write them. */
const misses = z.object({ client: count, lost: count, leftOut: count });

export const shareStep = z.discriminatedUnion("step", [
  z.object({
    step: z.literal("open"),
    port: count,
    pty: z.optional(shortText),
    checksUser: z.boolean(),
    allowTx: texts,
    allowRange: texts,
  }),
  z.object({ step: z.literal("watch"), knowsOfStop: z.boolean() }),
  z.object({
    step: z.literal("join"),
    client: count,
    name: shortText,
    pid: z.optional(count),
    /** When it asked for the bus, in Unix milliseconds. */
    askedAt: z.number(),
  }),
  z.object({ step: z.literal("read"), after: count, misses: z.array(misses).check(z.maxLength(MAX_CLIENTS)) }),
  z.object({
    step: z.literal("send"),
    client: count,
    offers: z.array(offer).check(z.maxLength(MAX_BATCH)),
    catchUp: z.boolean(),
  }),
  z.object({ step: z.literal("leave"), misses }),
  z.object({ step: z.literal("close") }),
]);

export type ShareStep = z.infer<typeof shareStep>;
export type StepOf<Name extends ShareStep["step"]> = Extract<ShareStep, { step: Name }>;
export type Offer = z.infer<typeof offer>;
export type Misses = z.infer<typeof misses>;

/** `sender` is the number of the client that sent the frame, or 0. */
export type SharedFrame = [
  seq: number,
  id: number,
  flags: number,
  len: number,
  hex: string,
  unixMs: number,
  sender: number,
];

export interface Departure {
  sent: number;
  refused: number;
  /** The IDs on which its leaving was followed by the safe state. */
  safeState: string[];
  /** Set if the safe state could not be sent. */
  alarm?: string;
}

export interface ShareAnswers {
  open: Record<never, never>;
  /** It comes when a stop has ended the clients' sending. The call fails when the session ends. */
  watch: { cause: string };
  /** The client gets the frames after this one. */
  join: { head: number };
  /** The frames up to number `last`. Those that are missing had left the history. */
  read: { frames: SharedFrame[]; last: number };
  send: {
    /** For each offer; null if the adapter confirmed it. */
    failures: (FailureData | null)[];
    /** With `catchUp`: the last frame that had come, and whether the session has missed any since the client last asked. */
    head?: number;
    hasGap?: boolean;
  };
  leave: Departure;
  close: Record<never, never>;
}
