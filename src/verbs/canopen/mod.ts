import type { VerbFamily } from "../shared/plan.ts";
import { judgeSdoRequest, planSdoRequest } from "./sdo_request.ts";

export const VERBS: VerbFamily = {
  sdo_request: { inSession: planSdoRequest, judge: judgeSdoRequest },
};
