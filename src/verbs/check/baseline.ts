import type { Portrait } from "../../analysis/check/portrait.ts";
import { Catalog } from "../../catalog/catalog.ts";
import { loadDbcs } from "../../catalog/dbc_files.ts";
import type { Task } from "../../common/work.ts";
import type { CallContext } from "../../contract/caller.ts";
import type { DbcSource } from "../../contract/database_sources.ts";
import type { FileInput } from "../shared/evidence/evidence.ts";
import { FileEvidence } from "../shared/evidence/file.ts";
import { type Asked, examine, type Setting, type Settings } from "./examination.ts";
import { Scope, type Terms } from "./scope.ts";

export interface Baseline {
  portrait: Portrait;
  warnings: string[];
}

export function fileSetting(evidence: FileEvidence, rates: Setting["rates"] = {}): Setting {
  const { source, input } = evidence;
  return {
    evidence,
    rates,
    beginsAt: () => Math.min(source.listening.from ?? Infinity, source.firstTime),
    endsAt: () => source.listening.to,
    isUnfinished: () => source.listening.isUnfinished,
    async span(windowMs): Promise<Asked> {
      const span = await evidence.span(windowMs);
      const end = windowMs === undefined ? undefined : source.listening.to;
      if (end === undefined) return span;
      return { ...span, from: Math.max(span.from!, Math.min(input.to ?? Infinity, end) - windowMs!) };
    },
  };
}

export async function readBaseline(
  file: FileInput,
  scope: Scope,
  settings: Settings,
  context: CallContext,
): Promise<Baseline> {
  const evidence = new FileEvidence(file, scope.catalog, context);
  const { portrait } = await examine(fileSetting(evidence), scope, file, settings);
  evidence.source.checkSpan(file.from, file.to);
  return { portrait, warnings: evidence.source.file.warnings.list(2) };
}

interface BaselineWork extends Pick<CallContext, "caller"> {
  file: FileInput;
  dbc: DbcSource[];
  terms: Terms;
  settings: Settings;
}

/** For the live bus, whose daemon must not read a file on its own thread. */
export const READ_BASELINE: Task<BaselineWork, Baseline> = {
  name: "read_baseline",
  async run({ file, dbc, terms, settings, caller }, { signal, progress }): Promise<Baseline> {
    const scope = new Scope(new Catalog(await loadDbcs(dbc)), terms);
    return await readBaseline(file, scope, settings, { caller, signal, progress });
  },
};
