import { formatDuration } from "../../../common/units.ts";
import type { Output } from "../../../contract/registry.ts";
import { indent, phrase, plural, table } from "../layout.ts";

/** Without colour, since it is meant to be pasted into a bug report. */
export function checkLines(check: NonNullable<Output<"connect">["check"]>): string[] {
  const { bitrate, frames, ids, some_ids, timer } = check;
  const facts = [
    ["program", check.program],
    ["adapter", phrase([check.adapter, check.versions])],
    [
      "settings",
      phrase([
        bitrate && `${bitrate} bit/s`,
        check.fd && "FD",
        check.silent ? "silent" : "not known to be silent",
        check.controller === "error-active" ? "error-active (the healthy state)" : check.controller,
      ]),
    ],
    ["tried", check.bitrates_tried?.join(", ")],
    [
      "heard",
      `${plural(frames, "frame")} of ${plural(ids, "ID")}, ${
        plural(check.error_frames, "error frame")
      } and ${check.dropped} dropped in ${formatDuration(check.listened_ms)}`,
    ],
    ["IDs", phrase([...some_ids, ids > some_ids.length && "…"], " ")],
    [
      "timer",
      timer &&
      `a sleep of ${formatDuration(timer.asked_ms)} takes ${formatDuration(timer.median_ms)}, at worst ${
        formatDuration(timer.max_ms)
      }`,
    ],
    ["last error", check.last_error],
  ];
  return [check.finding, ...indent(table(facts.filter(([, value]) => value)))];
}
