import type { VerbFamily } from "../shared/plan.ts";

export const VERBS: VerbFamily = {
  dbc_check: {
    onFiles: (input, call) => ({ run: async () => (await import("./dbc_check.ts")).dbcCheck(input, call) }),
  },
  dbc_edit: { onFiles: async (input, call) => (await import("./dbc_edit.ts")).planEdit(input, call) },
};
