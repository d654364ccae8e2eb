import type { VerbFamily } from "../shared/plan.ts";
import { question } from "../shared/questions.ts";

export const VERBS: VerbFamily = {
  signal_discover: question((evidence, input) => ({
    run: async () => (await import("./signal_discover.ts")).signalDiscover(evidence, input),
  })),
};
