import type { FailureData } from "../../common/failure.ts";
import type { Progress } from "../../contract/caller.ts";
import type { Output, VerbName } from "../../contract/registry.ts";

// What the page and its server say to each other.

export const MAX_CALLS = 256;

export const FILE_CHANGED = "The file has changed since its messages were listed. Reload the page.";

/** The answer at `about`. */
export interface About {
  session: string;
  /** Set if the page shows a recording. */
  trace?: string;
  /** Set if the command line named one of its channels. */
  channel?: number;
}

/** `read` takes a list of these, and runs them in turn. */
export interface Call<Name extends VerbName = VerbName> {
  verb: Name;
  args: Record<string, unknown>;
}

export type Answer<Name extends VerbName = VerbName> =
  | { result: Output<Name>; error?: undefined }
  | { result?: undefined; error: FailureData };

export interface Reply<Name extends VerbName = VerbName> {
  answers: Answer<Name>[];
  /** When the calls began, on the clock of the frames. The browser may be at the far end of a tunnel. */
  unix_ms: number;
}

/** `read` answers in lines of JSON: any number of progress reports, then the reply. */
export type Line = { progress: Progress } | Reply;

/** The answer at `stop`, with the time at which it was given, on the clock of the frames. */
export type StopReply = Answer<"message_stop"> & { unix_ms: number };
