import { isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";
import { absolutePath } from "../../common/absolute_path.ts";
import { Failure, quote } from "../../common/failure.ts";
import { workingFolder } from "../../ipc/endpoint.ts";
import type { Conversation } from "./conversations.ts";

const ROOTS_WITHIN_MS = 5000;

/** The client's first root if it offers one, since its working directory may well be `/`. */
export async function clientFolder({ client, ask }: Conversation): Promise<string> {
  if (!client.hasRoots) return workingFolder();
  const answer = await ask({ method: "roots/list" }, ROOTS_WITHIN_MS).catch(() => undefined);
  const roots = (answer as { roots?: unknown } | undefined)?.roots;
  if (!Array.isArray(roots)) throw unusable("the client did not give it");
  if (roots.length === 0) return workingFolder();
  const uri = String(roots[0]?.uri);
  // A root must be a URI, but an absolute path can mean only one thing.
  if (isAbsolute(uri)) return absolutePath("", uri);
  try {
    return fileURLToPath(uri);
  } catch {
    throw unusable(`${quote(uri)} is no folder on this machine`);
  }
}

function unusable(cause: string): Failure {
  return new Failure(
    "io_error",
    `A relative path needs the client's root folder, but ${cause}.`,
    "Give an absolute path.",
  );
}
