import type { VerbFamily } from "../shared/plan.ts";
import { fileEvidence, question } from "../shared/questions.ts";
import { listFile, listLive } from "./message_list.ts";
import { judgeRead, planRead } from "./message_read.ts";
import { planWait } from "./message_wait.ts";
import { schema, schemaOfFiles } from "./schema.ts";
import { judgeHistory, planHistory } from "./signal_history.ts";
import { judgeWait } from "./wait_outcome.ts";

export const VERBS: VerbFamily = {
  schema: {
    inSession: (input, { session }) => ({ run: () => schema(session, input) }),
    onFiles: (input, { loadCatalog }) => ({ run: async () => schemaOfFiles(await loadCatalog(), input) }),
  },
  message_list: {
    inSession: (input, { session }) => ({ run: () => listLive(session, input) }),
    onFiles: (input, call) => ({ run: async () => listFile(await fileEvidence(input, call), input) }),
  },
  message_read: { ...question(planRead), judge: judgeRead },
  message_wait: { ...question(planWait), judge: judgeWait },
  signal_history: { ...question(planHistory), judge: judgeHistory },
};
