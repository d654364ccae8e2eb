import type { VerbFamily } from "../shared/plan.ts";
import { judgeFlash, planFlash } from "./diag_flash.ts";

export const VERBS: VerbFamily = {
  diag_flash: { inSession: planFlash, judge: judgeFlash },
};
