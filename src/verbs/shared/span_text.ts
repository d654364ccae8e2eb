import { invalid, quote } from "../../common/failure.ts";
import { parseDuration } from "../../common/units.ts";

/** The ends of `FROM..TO`, in milliseconds: on a file's clock or, live, from now. `argument` names it in an error. */
export function parseSpan(text: string, argument: string, isFile: boolean): number[] {
  const ends = text.split("..").map((end) => end.trim().replace(/^now$/, "-0"))
    .map((end) => end.startsWith("-") ? -parseDuration(end.slice(1)) : parseDuration(end));
  if (ends.length === 2 && ends[0] < ends[1] && (isFile ? ends[0] >= 0 : ends[1] <= 0)) return ends;
  throw invalid(
    `${argument} must be FROM..TO, the earlier first, not ${quote(text)}.`,
    isFile ? "Use the file's time_s clock, as in 12s..14s." : "Live, count back from now, as in -5s..-2s or -3s..0.",
  );
}
