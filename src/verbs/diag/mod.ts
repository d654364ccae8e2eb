import type { VerbFamily } from "../shared/plan.ts";
import { judgeDiagRequest, planDiagRequest } from "./diag_request.ts";
import { planScan } from "./diag_scan.ts";

export const VERBS: VerbFamily = {
  diag_request: { inSession: planDiagRequest, judge: judgeDiagRequest },
  diag_scan: { inSession: planScan },
};
