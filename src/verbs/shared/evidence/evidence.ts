import type { MessageStream } from "../../../analysis/operand.ts";
import type { WaitWindow } from "../../../analysis/wait.ts";
import type { FrameSource } from "../../../can/frame_source.ts";
import type { Failure } from "../../../common/failure.ts";
import type { Input } from "../../../contract/registry.ts";
import type { Catalog, Selection } from "../../../catalog/catalog.ts";

export type FileInput = Pick<Input<"message_read">, "trace" | "dbc" | "channel" | "read_as" | "from" | "to">;

/** Where a question's frames come from, and all that differs between the live bus and a file. */
export interface Evidence {
  /** The frame at which a read ends, if not at the latest. */
  readonly readEnd?: { seq: number; time: number };
  readonly catalog: Catalog;
  readonly source: FrameSource;
  /** Aborted when the answer is no longer wanted. */
  readonly signal: AbortSignal;
  /** Whether times are on a file's own clock, which results then give. */
  readonly isFile: boolean;
  /** The time that ages are counted to. */
  readonly moment: number;
  /** The last `windowMs` of what there is to ask about, or all of it. */
  span(windowMs?: number): Promise<{ from?: number; to?: number }>;
  /** Throws if a wait's times make no sense here. */
  checkWait(input: Input<"message_wait">): void;
  /** Resolves once the source has every frame that had reached this computer. */
  caughtUp?(): Promise<unknown> | undefined;
  /** Runs `ask` over the times that a wait's arguments mean here. */
  wait<T>(input: Input<"message_wait">, label: string, ask: (window: WaitWindow) => Promise<T>): Promise<T>;
  /** Whether frames of the message were passed over because they were sent and not received. */
  hasSent(feed: MessageStream): boolean;
  /** A sentence on how frames may have been lost without a hole to show it. */
  readonly hiddenLoss?: string;
  /** Says so if the database of this alias describes no frame at all. Call it after a scan that found none. */
  mismatches(alias: string): string[];
  /** The error for a message of which the span had no frame. */
  unseen(feed: MessageStream & Selection): Failure;
  /** What the answer should be read with. Throws if the span that was asked about does not exist. */
  warnings(): Promise<string[]>;
}
