import type { VerbFamily } from "../shared/plan.ts";
import { status } from "./status.ts";

/** The daemon calls `connect` and `disconnect` itself, since they make and end the session that a plan is made in. */
export const VERBS: VerbFamily = {
  adapters_list: { onFiles: () => ({ run: async () => (await import("./adapters_list.ts")).adaptersList() }) },
  status: { inSession: (input, { session, caller }) => ({ run: () => status(session, input, caller) }) },
};
