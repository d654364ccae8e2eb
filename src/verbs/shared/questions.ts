import type { Input, Output, VerbName } from "../../contract/registry.ts";
import type { Evidence, FileInput } from "./evidence/evidence.ts";
import { LiveEvidence } from "./evidence/live.ts";
import type { FileCall, Implementation, Plan } from "./plan.ts";
import type { FileEvidence } from "./evidence/file.ts";

/** The two planners of a question that is written once, for the live bus and for a file. */
export function question<Name extends VerbName>(
  plan: (evidence: Evidence, input: Input<Name>) => Plan<Output<Name>> | Promise<Plan<Output<Name>>>,
): Required<Pick<Implementation<Name>, "inSession" | "onFiles">> {
  return {
    inSession: (input, call) => plan(new LiveEvidence(call.session, call, call.origin), input),
    onFiles: async (input, call) => {
      const evidence = await fileEvidence(input as FileInput, call);
      return { ...await plan(evidence, input), check: async (mayRead) => mayRead && await evidence.check() };
    },
  };
}

/** The trace readers are loaded only for a question about a file. */
export async function fileEvidence(input: FileInput, call: FileCall): Promise<FileEvidence> {
  const { FileEvidence } = await import("./evidence/file.ts");
  return new FileEvidence(input, await call.loadCatalog(), call);
}
