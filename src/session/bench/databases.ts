import type { Caller } from "../../contract/caller.ts";
import type { DbcSource } from "../../contract/database_sources.ts";
import { type NamedPath, pathsOf } from "../../contract/validation.ts";
import { databasesFor } from "../settings.ts";

/** The databases of a bench file, checked as if the call had named them beside its `paths`. */
export async function benchDatabases(path: string, paths: NamedPath[], { ceiling }: Caller): Promise<DbcSource[]> {
  const [{ readBench }, { checkFiles }] = await Promise.all([import("./bench_file.ts"), import("../file_policy.ts")]);
  const dbc = databasesFor((await readBench(path)).connect);
  await checkFiles([...paths, ...pathsOf("connect", { dbc })], false, ceiling, () => []);
  return dbc;
}
