import type { Caller } from "../../contract/caller.ts";
import type { DbcSource } from "../../contract/database_sources.ts";
import { type NamedPath, pathsOf } from "../../contract/validation.ts";
import { databasesFor } from "../settings.ts";

/** The databases of a bench file, or those `given` in their place, and its ECUs. All are checked as if the call had named them. */
export async function benchDatabases(
  path: string,
  paths: NamedPath[],
  { ceiling }: Caller,
  given: DbcSource[] = [],
): Promise<DbcSource[]> {
  const [{ readBench }, { checkFiles }] = await Promise.all([import("./bench_file.ts"), import("../file_policy.ts")]);
  const bench = await readBench(path);
  const { withBenchEcus } = await import("./ecu_sources.ts");
  const dbc = withBenchEcus(given.length > 0 ? given : databasesFor(bench.connect), bench);
  await checkFiles([...paths, ...pathsOf("connect", { dbc })], false, ceiling, () => []);
  return dbc;
}
