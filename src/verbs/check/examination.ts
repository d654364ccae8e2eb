import type { Bitrates } from "../../analysis/check/bus_watch.ts";
import type { Span } from "../../analysis/check/finding.ts";
import { judge } from "../../analysis/check/judge.ts";
import { type Portrait, portraitOf } from "../../analysis/check/portrait.ts";
import type { Scene } from "../../analysis/check/scene.ts";
import { Survey } from "../../analysis/check/survey.ts";
import { finish } from "../../analysis/discovery/work.ts";
import { Holes } from "../../can/holes.ts";
import type { Input } from "../../contract/registry.ts";
import type { Evidence } from "../shared/evidence/evidence.ts";
import type { Scope } from "./scope.ts";

const DEFAULT_TOLERANCE_PERCENT = 10;

/** A source, and the time that it can show. */
export interface Setting {
  evidence: Evidence;
  rates: Bitrates;
  /** Before this the source was not listening. It may be known only after a scan. */
  beginsAt(): number;
  /** When a recording ended, if it says so. It is known only after a scan. */
  endsAt?(): number | undefined;
  /** Whether a recording is known to have gone on after its last frame, for a time that it does not say. */
  isUnfinished?(): boolean | undefined;
  /** The last `windowMs` of what there is to check, or all of it. */
  span(windowMs?: number): Promise<Asked>;
}

export type Asked = Partial<Span>;

export interface Examination {
  scene: Scene;
  portrait: Portrait;
  /** With those of broken transfers. */
  holes: Holes;
  /** Why the frames may not show all that was wrong. */
  doubts: string[];
}

export type Settings = Pick<Input<"message_check">, "tolerance" | "include_tx" | "baseline" | "baseline_span">;

/** Reads a span of a source, and finds what is wrong in it by itself and by the habits of a `baseline`. */
export async function examine(
  { evidence, rates, beginsAt, endsAt }: Setting,
  scope: Scope,
  asked: Asked,
  settings: Settings,
  baseline?: Portrait,
): Promise<Examination> {
  const { source, signal, isFile, catalog } = evidence;
  const survey = await new Survey({
    ...rates,
    subjectOf: (key) => ({ ...scope.subjectOf(key), usual: baseline?.messages.get(key)?.habits }),
    interestIn: scope.interestIn,
    diagnostics: scope.diagnostics,
    spnName: catalog.spnName,
    tolerance: (settings.tolerance ?? DEFAULT_TOLERANCE_PERCENT) / 100,
    includeTx: settings.include_tx,
    withStates: (settings.baseline ?? settings.baseline_span) !== undefined,
    sharesThread: !isFile,
  }).read(source, asked, signal);
  // The oldest frames of a busy bus may have left the history, and that time is then not looked at.
  const oldest = source.holes.firstOf("history_start")?.to ?? -Infinity;
  const from = Math.min(Math.max(asked.from ?? -Infinity, beginsAt(), oldest), survey.bus.firstMs);
  const statedEnd = endsAt?.();
  const end = Math.min(asked.to ?? Infinity, statedEnd ?? evidence.moment);
  const span = Number.isFinite(from) ? { from, to: Math.max(from, end) } : { from: 0, to: 0 };
  const allHoles = new Holes();
  const holes = new Holes();
  for (const hole of source.holes.between(-Infinity, Infinity)) {
    // The silence from the last frame to a stated end was heard. A hole that touched it has been joined to it.
    const isHeard = statedEnd !== undefined && hole.to === Infinity;
    if (isHeard && hole.kind === "trace_end") continue;
    allHoles.add(hole);
    // A transfer that broke on the bus hides no other message's frames.
    if (hole.kind !== "broken_transfer") holes.add(hole);
  }
  const scene = { survey, span, holes, isAsked: scope.isAsked, hasBaseline: baseline !== undefined };
  const { findings, doubts, isLossy } = await finish(judge(scene), signal);
  return { scene, portrait: portraitOf(scene, findings, isLossy), holes: allHoles, doubts };
}
