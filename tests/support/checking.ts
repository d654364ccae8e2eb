import { Bench } from "../../scripts/harness/bench.ts";
import { candumpOf, MACHINE_DBC } from "../../scripts/harness/made_up_bus.ts";
import { asking } from "./asking.ts";

export const ALWAYS = [0, Infinity];
export const gone = () => [];
export const withByte = (byte, value) => (frame) => ({ ...frame, data: frame.data.with(byte, value) });
export const checkFile = (trace, input) => asking(trace).ask("message_check", input);

export function checking() {
  const bench = new Bench();
  return {
    bench,
    dbc: [{ alias: "m", path: bench.write("m.dbc", MACHINE_DBC) }],
    check: (frames, input, stamp) => checkFile(bench.write("run.log", candumpOf(frames, stamp)), input),
    [Symbol.asyncDispose]: () => bench[Symbol.asyncDispose](),
  };
}

export const outcome = ({ passed, inconclusive }) => inconclusive ? "inconclusive" : passed;
const brief = ({ kind, arb_ids, signal }) => [kind, ...arb_ids, signal].filter(Boolean).join(" ");
export const faultsOf = ({ findings }) => findings.filter(({ severity }) => severity === "fault").map(brief);
