import type { VerbFamily } from "../shared/plan.ts";
import { judgeJ1939Request, planJ1939Request } from "./j1939_request.ts";

export const VERBS: VerbFamily = {
  j1939_request: { inSession: planJ1939Request, judge: judgeJ1939Request },
};
