import { Catalog } from "../../src/catalog/catalog.ts";
import { askFile } from "../../src/verbs/questions.ts";
import { traceDecode } from "../../src/verbs/trace/trace_decode.ts";
import { planPlay } from "../../src/verbs/trace/play_plan.ts";

const context = { signal: new AbortController().signal, progress() {} };

/** The verbs that read a file, run in this process and without a database. Durations are milliseconds. */
export function asking(trace) {
  const ask = (verb, input) => askFile(verb, { trace, ...input }, context, () => new Catalog([]));
  return {
    ask,
    decode: (input) => traceDecode({ path: trace, ...input }, context),
    plan: (input) => planPlay(new Catalog([]), { path: trace, ...input }, context),
    async outcome(input) {
      const { matched, inconclusive } = await ask("message_wait", input);
      return inconclusive ? "inconclusive" : matched;
    },
  };
}
