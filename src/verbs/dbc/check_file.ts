import { namingFile, openDatabase } from "../../catalog/dbc_files.ts";
import { Failure } from "../../common/failure.ts";
import { checkDatabase, type CheckedDatabase, type CheckOptions } from "../../dbc/check/mod.ts";

/** Reads and checks a database. `nodeHint` is the next step for an EDS that names no node. */
export function checkFile(path: string, options: CheckOptions, nodeHint = "Give {{.node}}."): Promise<CheckedDatabase> {
  return namingFile(path, async () => checkDatabase(await openDatabase(path), options)).catch((thrown) => {
    throw thrown instanceof Failure && thrown.reason === "needs_node" ? thrown.with({ hint: nodeHint }) : thrown;
  });
}
