import type { Input, Output, VerbName } from "../../contract/registry.ts";
import type { Evidence, FileInput } from "./evidence/evidence.ts";
import { LiveEvidence } from "./evidence/live.ts";
import type { Implementation, Plan } from "./plan.ts";

/** The two planners of a question that is written once, for the live bus and for a file. */
export function question<Name extends VerbName>(
  plan: (evidence: Evidence, input: Input<Name>) => Plan<Output<Name>> | Promise<Plan<Output<Name>>>,
): Required<Pick<Implementation<Name>, "inSession" | "onFiles">> {
  return {
    inSession: (input, call) => plan(new LiveEvidence(call.session, call, call.origin), input),
    onFiles: async (input, call) => {
      const { FileEvidence } = await import("./evidence/file.ts");
      const evidence = new FileEvidence(input as FileInput, await call.loadCatalog(), call);
      return { ...await plan(evidence, input), check: async (mayRead) => mayRead && await evidence.check() };
    },
  };
}
