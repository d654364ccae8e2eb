import { Catalog } from "../catalog/catalog.ts";
import { loadDbcs } from "../catalog/dbc_files.ts";
import { offload, type Task, type TaskControl } from "../common/work.ts";
import type { CallContext, Caller } from "../contract/caller.ts";
import type { DbcSource } from "../contract/database_sources.ts";
import { type Input, type VerbName, VERBS } from "../contract/registry.ts";
import { ReadAs } from "../trace/read_as.ts";
import { implementationOf, loadFamilies } from "./families.ts";
import type { Plan } from "./shared/plan.ts";
import { benchDatabases } from "../session/bench/databases.ts";
import { pathsOf } from "../contract/validation.ts";
import { needsPlacing, PLACE_SPAN } from "./shared/evidence/file_span.ts";

interface FileWork {
  verb: VerbName;
  input: Input<VerbName>;
  caller: Caller;
  dbc: DbcSource[];
  sessionDatabases: string[];
  /** Makes it a check, and says whether that may read the files. */
  check?: { mayRead: boolean };
}

export const RUN_ON_FILES: Task<FileWork, unknown> = {
  name: "run_on_files",
  async run({ verb, input, caller, dbc, sessionDatabases, check }, control): Promise<unknown> {
    const { signal, progress } = control;
    const { read_as, dry_run } = input as { read_as?: string[]; dry_run?: boolean };
    new ReadAs(read_as);
    await loadFamilies([VERBS[verb].family]);
    const loadCatalog = async (): Promise<Catalog> => new Catalog(await loadDbcs(dbc));
    const mayRead = check?.mayRead ?? true;
    const plan = await implementationOf(verb).onFiles!(await withSpanPlaced(input, caller, mayRead, control), {
      caller,
      signal,
      progress,
      loadCatalog,
      sessionDatabases,
    });
    if (check) return await plan.check?.(check.mayRead) ?? null;
    return dry_run && plan.preview ? plan.preview() : plan.run();
  },
};

/** A file that cannot be read yet has its span checked when its step runs. */
async function withSpanPlaced(
  input: Input<VerbName>,
  { zone }: Caller,
  mayRead: boolean,
  control: TaskControl,
): Promise<Input<VerbName>> {
  const { trace, path = trace, read_as, from, to } = input as Partial<Input<"trace_decode"> & Input<"message_read">>;
  if (!needsPlacing({ from, to })) return input;
  const unknown = { from: undefined, to: undefined };
  return { ...input, ...mayRead ? await PLACE_SPAN.run({ path: path!, read_as, from, to, zone }, control) : unknown };
}

/** The plan of a call that needs no session, whether a front end makes it or a script. A server leaves it to a work thread. */
export async function planOnFiles(
  verb: VerbName,
  input: Input<VerbName>,
  context: CallContext,
  sessionDbc: () => DbcSource[] | Promise<DbcSource[]>,
): Promise<Plan<unknown>> {
  const { dbc = [], bench } = input as { dbc?: DbcSource[]; bench?: string };
  const named = bench === undefined ? dbc : await benchDatabases(bench, pathsOf(verb, input), context.caller, dbc);
  const borrows = named.length === 0 && bench === undefined && VERBS[verb].runsIn === "daemon";
  const edits = Object.values(VERBS[verb].args).some(({ edited }) => edited);
  // A daemon that does not answer must not keep a file from being edited.
  const loaded = edits ? await Promise.try(sessionDbc).catch(() => []) : [];
  const sessionDatabases = loaded.map(({ path }) => path);
  const work = { verb, input, sessionDatabases, caller: context.caller, dbc: borrows ? await sessionDbc() : named };
  return {
    check: (mayRead) => offload(RUN_ON_FILES, { ...work, check: { mayRead } }, context),
    run: () => offload(RUN_ON_FILES, work, context),
  };
}
