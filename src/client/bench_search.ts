import { BENCH_FILE_NAME } from "../contract/bench_arguments.ts";
import type { Input, Output } from "../contract/registry.ts";
import { UsageFailure } from "../contract/validation.ts";
import { IS_WINDOWS } from "../ipc/endpoint.ts";

const SEPARATOR = IS_WINDOWS ? "\\" : "/";

/** The nearest bench file in a folder or above it. One that cannot be read is found too, and so reported. */
function findBench(folder: string): string | undefined {
  for (const parts = folder.replace(/[\\/]$/, "").split(SEPARATOR); parts.length > 0; parts.pop()) {
    const path = [...parts, BENCH_FILE_NAME].join(SEPARATOR);
    try {
      Deno.lstatSync(path);
      return path;
    } catch {
      continue;
    }
  }
}

/** Connects by the working folder's bench file if the call names neither one nor an adapter, and else warns of passing it over. */
export async function connectInFolder(
  input: Input<"connect">,
  folder: string | undefined,
  connect: (input: Input<"connect">) => Promise<Output<"connect">>,
): Promise<Output<"connect">> {
  const found = folder === undefined ? undefined : findBench(folder);
  if (input.adapter === undefined) {
    if (found) return connect({ ...input, bench: found });
    const cause =
      `{{connect}} needs {{.adapter}} or {{.bench}}: there is no ${BENCH_FILE_NAME} in the working folder or above.`;
    throw new UsageFailure(cause, "{{adapters_list}} shows the adapters; sim needs no hardware.");
  }
  const result = await connect(input);
  if (!found || input.check) return result;
  const passedOver =
    `${found} is not in use, so none of its limits or guards apply. To use it, name it or leave out the adapter.`;
  return { ...result, warnings: [passedOver, ...result.warnings ?? []] };
}
