import type { VerbFamily } from "../shared/plan.ts";
import { judgeSend, planSend } from "./message_send.ts";
import { judgeStop, planStop } from "./message_stop.ts";

export const VERBS: VerbFamily = {
  message_send: { inSession: planSend, judge: judgeSend },
  message_stop: { inSession: planStop, judge: judgeStop },
};
