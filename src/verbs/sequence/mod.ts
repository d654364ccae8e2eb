import type { VerbFamily } from "../shared/plan.ts";
import { planSequence } from "./sequence_run.ts";

export const VERBS: VerbFamily = {
  sequence_run: { inSession: planSequence },
};
