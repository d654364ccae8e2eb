import { draftDbc } from "../../analysis/discovery/draft.ts";
import { inferLayouts, type Layout, type Match } from "../../analysis/discovery/layout.ts";
import { clash } from "../../analysis/discovery/like.ts";
import { MAX_SAMPLES, Sampler } from "../../analysis/discovery/sample.ts";
import { finish } from "../../analysis/discovery/work.ts";
import { describeHoles } from "../../analysis/verdict.ts";
import { type FrameKey, isDiagnostic, keyOf, STRAY_TIME, TX, WHOLE } from "../../can/frame.ts";
import { MessageFilter } from "../../catalog/message_filter.ts";
import { Failure, invalid } from "../../common/failure.ts";
import { checkCreatable, writeWhole } from "../../common/files.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { matchResult, messageResult, MIN_FRAMES } from "./results.ts";
import { duringSearch, likeSearch, type Search, type Seen } from "./searches.ts";
import type { Evidence } from "../shared/evidence/evidence.ts";
import { paginate, sizeOf } from "../shared/paging.ts";
import { someWarnings } from "../shared/results.ts";

const MAX_MATCHES = 10;
const MAX_REMEMBERED_IDS = 65_536;

type DiscoverInput = Input<"signal_discover">;

export async function signalDiscover(evidence: Evidence, input: DiscoverInput): Promise<Output<"signal_discover">> {
  const { source, signal, isFile } = evidence;
  const { out, overwrite = false } = input;
  if (out !== undefined && !/\.dbc$/i.test(out)) {
    throw invalid(`A draft is a DBC, but ${out} does not end in .dbc.`, "Rename it.");
  }
  if (out !== undefined) await checkCreatable(out, overwrite);
  const search = await searchOf(evidence, input);
  const { sampler, seen, described } = await gather(evidence, input, search);
  const traffic = await finish(sampler.traffic(source.holes), signal);
  const warnings = await evidence.warnings();
  if (traffic.length === 0 && described === 0) throw nothingSeen(evidence, input);
  const layouts = await finish(inferLayouts(traffic), signal);
  const found = search && (layouts.length > 0 ? await search.rank(layouts, seen) : { matches: [], warnings: [] });
  const best = found?.matches.slice(0, MAX_MATCHES);
  if (out !== undefined) await writeDraft(evidence, input, layouts, search, best?.[0]);

  const holes = source.holes.amid(seen.from, seen.to);
  const rest = {
    matches: best?.map(matchResult),
    matches_omitted: found && found.matches.length - best!.length || undefined,
    out,
    warnings: someWarnings(
      ...warnings,
      ...found?.warnings ?? [],
      described && `${described} IDs that a database describes were left out; a filter selects them.`,
      sampler.passedOver &&
        `${sampler.passedOver} frames were left out, beyond the first ${MAX_SAMPLES} IDs and lengths.`,
      ...describeHoles(holes, isFile ? 0 : seen.from),
    ),
  };
  const listed = best ? [...new Set(best.map(({ layout }) => layout))] : layouts;
  const { page, ...position } = paginate(listed, input, messageResult, sizeOf(rest));
  return { messages: page, ...position, ...rest };
}

function searchOf(evidence: Evidence, { during, like }: DiscoverInput): Search | Promise<Search> | undefined {
  if (like === undefined) return during === undefined ? undefined : duringSearch(evidence, during);
  if (during === undefined) return likeSearch(evidence, like);
  throw invalid("{{.during}} and {{.like}} are two different searches.", "Give one of them.");
}

/** Reads the frames once. `described` counts the IDs that were kept out because a database has them. */
async function gather(evidence: Evidence, { filter }: DiscoverInput, search?: Search) {
  const { catalog, source } = evidence;
  const selected = new MessageFilter(catalog, filter);
  const verdicts = new Map<FrameKey, boolean>();
  const sampler = new Sampler();
  let described = 0;
  const isWanted = (key: FrameKey): boolean => {
    if (filter !== undefined) return selected.wants(key);
    const known = verdicts.get(key);
    if (known !== undefined) return known;
    const isUnknown = catalog.describing(key).length === 0;
    if (verdicts.size === MAX_REMEMBERED_IDS) return isUnknown;
    if (!isUnknown) described++;
    verdicts.set(key, isUnknown);
    return isUnknown;
  };
  const seen: Seen = { from: Infinity, to: -Infinity, toUnixMs: 0 };
  const feed = search?.feed;
  const covers = (key: FrameKey): boolean => !isDiagnostic(key) && isWanted(key) || feed?.covers(key) === true;
  const joined = feed?.diagnostic && { reassemble: true, diagnostics: [feed.diagnostic] };
  await source.scan(
    { covers, includeTx: feed !== undefined, withoutRemote: true, ...joined, ...await evidence.span() },
    (frame) => {
      if (frame.flags & STRAY_TIME) return;
      search?.watch?.(frame);
      if (frame.flags & (TX | WHOLE) || !isWanted(keyOf(frame))) return;
      sampler.add(frame);
      seen.from = Math.min(seen.from, frame.time);
      seen.to = Math.max(seen.to, frame.time);
      seen.toUnixMs = frame.unixMs - frame.time;
    },
  );
  await source.settle();
  return { sampler, seen, described };
}

function nothingSeen({ isFile }: Evidence, { filter }: DiscoverInput): Failure {
  const what = `received frame${filter === undefined ? "" : ` of ${filter}`}`;
  return isFile
    ? new Failure("not_found", `The trace has no ${what}.`, "{{trace_decode}} lists the messages in the file.")
    : new Failure("not_found", `The history has no ${what}.`, "{{message_list}} shows what has been seen.");
}

/** The best match goes in as it was matched, in place of any other reading of its bits. */
async function writeDraft(
  { signal }: Evidence,
  { out, overwrite = false }: DiscoverInput,
  layouts: Layout[],
  search?: Search,
  best?: Match,
): Promise<void> {
  const drafted = layouts.map((layout) => {
    const fields = layout.count < MIN_FRAMES ? [] : layout.fields;
    if (layout !== best?.layout) return { ...layout, fields };
    return { ...layout, fields: [...fields.filter((field) => !clash(field, best.field)), best.field] };
  });
  const text = await finish(draftDbc(drafted, best && { field: best.field, ...search!.meaning(best) }), signal);
  await writeWhole(out!, overwrite, async (write) => {
    for (const part of text) await write(new TextEncoder().encode(part));
  });
}
