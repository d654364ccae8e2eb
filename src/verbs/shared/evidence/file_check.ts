import { seconds } from "../../../common/clock.ts";
import { Failure } from "../../../common/failure.ts";
import { type FileOptions, FileSource } from "../../../trace/file_source.ts";

/** Throws unless a trace opens, and has the channel, the span and the frame that a step names. It reads no more than that takes. */
export async function checkTrace(
  path: string,
  options: FileOptions,
  { from, to, after }: { from?: number; to?: number; after?: number },
): Promise<void> {
  const source = new FileSource(path, { ...options, mixesChannels: true });
  const start = after ? source.locate(after) : undefined;
  const everyFrame = { covers: () => true, includeTx: true, withErrors: true };
  await source.scan({ ...everyFrame, from, after: after && after - 1 }, () => true);
  source.checkSpan(from, to);
  if (start && start.time > (to ?? Infinity)) throw startsAfterSpan(start);
}

export function startsAfterSpan({ seq, time }: { seq: number; time: number }): Failure {
  const cause = `Frame ${seq} is at ${seconds(time)}s, after the end of the span.`;
  return new Failure("out_of_range", cause, "Give a later {{.to}}.");
}
