import type { VerbFamily } from "../shared/plan.ts";
import { judgeDiagRequest, planDiagRequest } from "./diag_request.ts";

export const VERBS: VerbFamily = {
  diag_request: { inSession: planDiagRequest, judge: judgeDiagRequest },
};
