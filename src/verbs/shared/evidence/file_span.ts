// Turns a `from` or `to` that counts from the end, or is a date, into a time on the file's own clock.
import { seconds } from "../../../common/clock.ts";
import { Failure, invalid } from "../../../common/failure.ts";
import type { Task } from "../../../common/work.ts";
import type { FileTime } from "../../../contract/file_time.ts";

interface Span<Time> {
  from?: Time;
  to?: Time;
}

interface Request extends Span<FileTime> {
  path: string;
  read_as?: string[];
  /** The caller's. */
  zone?: string;
}

const isDate = (time?: FileTime): time is string => typeof time === "string";
const isFromEnd = (time?: FileTime): boolean => typeof time === "number" && time < 0;

export function needsPlacing({ from, to }: Span<FileTime>): boolean {
  return [from, to].some((time) => isDate(time) || isFromEnd(time));
}

export const PLACE_SPAN: Task<Request, Span<number>> = {
  name: "place_span",
  async run({ path, read_as, from, to, zone }, { signal, progress }): Promise<Span<number>> {
    if (isDate(from) || isDate(to)) refuseOtherZone(zone);
    const { FileSource } = await import("../../../trace/file_source.ts");
    const needsTimesFor = from === undefined ? "{{.to}}" : "{{.from}}";
    const source = new FileSource(path, { readAs: read_as, mixesChannels: true, needsTimesFor, signal, progress });
    if (isFromEnd(from) || isFromEnd(to)) await source.findEnd();
    else await source.scan({ covers: () => true, includeTx: true }, () => true);
    if (source.firstTime === Infinity) {
      throw new Failure("not_found", `${path} has no frames.`, "Check the path.", { reason: "no_frames" });
    }
    const bounds = { first: source.firstTime, last: source.lastTime, startUnixMs: source.file.startUnixMs };
    const span = { from: place(from, "from", bounds), to: place(to, "to", bounds) };
    if (span.from! > span.to!) {
      throw invalid(
        `{{.from}}, at ${seconds(span.from!)}s, is later than {{.to}}, at ${seconds(span.to!)}s.`,
        "Swap them.",
      );
    }
    return span;
  },
};

/** A script's dates and a file's header are read in this process's zone, and the command line's in the caller's. */
function refuseOtherZone(zone?: string): void {
  const own = Deno.env.get("TZ") ?? "";
  if (zone === undefined || zone === own) return;
  const shown = (name: string): string => name ? `TZ=${name}` : "the system's time zone";
  throw new Failure(
    "session_conflict",
    `The session was opened with ${shown(own)} and this call has ${shown(zone)}, so a date could mean two moments.`,
    "Give a time on the file's own clock, such as 90s; or {{disconnect}}, and {{connect}} from here.",
  );
}

interface Bounds {
  first: number;
  /** Known only where a time counts from it. */
  last: number;
  startUnixMs?: number;
}

function place(given: FileTime | undefined, name: string, { first, last, startUnixMs }: Bounds): number | undefined {
  if (!isDate(given) && !isFromEnd(given)) return given;
  if (isDate(given) && startUnixMs === undefined) {
    const cause = `{{.${name}}} is a date, and the trace does not say when it was recorded.`;
    throw invalid(cause, "Give a time since its start, such as 90s, or before its end, such as -10s.");
  }
  const time = isDate(given) ? unixMsOf(given) - startUnixMs! : last + given!;
  const start = Math.min(0, first);
  // The time before the recording would pass for silence.
  if (time >= start) return time;
  const date = isDate(given) ? `, which was at ${new Date(startUnixMs! + start).toISOString()}` : "";
  const cause = `{{.${name}}} lies ${seconds(start - time)}s before the start of the trace${date}.`;
  throw new Failure("out_of_range", cause, `Give a later {{.${name}}}, or leave it out.`);
}

function unixMsOf(date: string): number {
  return Number(Temporal.Instant.from(date).epochNanoseconds / 1000n) / 1000;
}
