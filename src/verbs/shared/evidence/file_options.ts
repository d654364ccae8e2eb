import type { CallContext } from "../../../contract/caller.ts";
import type { FileOptions } from "../../../trace/file_source.ts";
import type { Catalog } from "../../../catalog/catalog.ts";

/** The arguments, of any verb, that mean nothing without the frames' times. */
const TIMED = [
  "from",
  "to",
  "within",
  "timeout",
  "hold",
  "absent",
  "all",
  "window",
  "plot",
  "image",
  "every",
  "during",
  "like",
];

/** How a call's arguments say that its trace is to be read. */
export function fileOptions(
  input: { channel?: number; read_as?: string[] },
  { isFast, answers }: Pick<Catalog, "isFast"> & Pick<FileOptions, "answers">,
  { signal, progress }: Pick<CallContext, "signal" | "progress">,
): FileOptions {
  const [timed] = Object.entries(input).find(([name, value]) => TIMED.includes(name) && (value || value === 0)) ?? [];
  return {
    channel: input.channel,
    readAs: input.read_as,
    needsTimesFor: timed && `{{.${timed}}}`,
    isFast,
    answers,
    signal,
    progress,
  };
}
