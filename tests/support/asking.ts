import { planOnFiles } from "../../src/verbs/on_files.ts";
import { SURVEY_PLAY } from "../../src/verbs/trace/play_reading.ts";

const context = { signal: new AbortController().signal, progress() {}, caller: {} };
const NO_LIMITS = { ranges: [], rates: [], speed: 1, repeats: false };

async function run(verb, input) {
  return (await planOnFiles(verb, input, context, () => [])).run();
}

/** The verbs that read a file, run in this process and without a database. Durations are milliseconds. */
export function asking(trace) {
  const ask = (verb, input) => run(verb, { trace, ...input });
  return {
    ask,
    decode: (input) => run("trace_decode", { path: trace, ...input }),
    plan: (span) => SURVEY_PLAY.run({ path: trace, limits: NO_LIMITS, ...span }, context),
    async outcome(input) {
      const { matched, inconclusive } = await ask("message_wait", input);
      return inconclusive ? "inconclusive" : matched;
    },
  };
}
