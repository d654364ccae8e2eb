import { quote } from "../../../common/failure.ts";
import type { ProblemLog } from "../../problems.ts";
import { Tally } from "../shared/bounds.ts";
import type { Bus, MessageDraft } from "../shared/drafts.ts";
import { attempt } from "../shared/problem.ts";
import { AS_SENT, BY_LOWEST_BIT, fittingNumbering, type Numbering, renumber } from "../shared/start_bits.ts";
import { type Element, rolesOf, type Shape } from "../xml/element.ts";
import { type KcdFile, readMessage } from "./message.ts";

const ROLES = rolesOf({
  children: "Node Bus Message Producer NodeRef Multiplex MuxGroup Signal Value Label LabelGroup",
  text: "Document Notes",
  wrapper: "LabelSet",
});

export const KCD_SHAPE: Shape = {
  // An unknown element in one of these may be a misspelt message, signal or scaling.
  role: (tag, outer) => ROLES.get(tag) ?? (/^(Bus|Message|Mu\w+|Signal)$/.test(outer) ? "children" : undefined),
  keepsAttribute: () => true,
};

/** The buses of a Kayak network definition. */
export function kcdBuses(root: Element, problems: ProblemLog): Bus[] {
  const nodes = new Map(root.all("Node").map((node) => [node.attribute("id"), node.attribute("name")]));
  const file: KcdFile = { nodes, tally: new Tally(), problems };
  const isCanBabels = root.textOf("Document")?.startsWith("Converted with CANBabel");
  return root.all("Bus").map((bus) => ({
    name: bus.attribute("name"),
    bitrate: Number(bus.attribute("baudrate")) || undefined,
    messages: (): MessageDraft[] => {
      const messages = bus.children.flatMap((element) => {
        file.tally.message(element.line);
        return attempt(() => readMessage(element, file), (cause) => {
          problems.addUrgent(
            "unreadable",
            `skipped ${quote(element.attribute("name") ?? element.tag)}: ${cause}`,
            element.line,
          );
        }) ?? [];
      });
      const numbering = isCanBabels ? BY_LOWEST_BIT : numberingOf(messages.map(({ draft }) => draft), bus, problems);
      return messages.map(({ draft, fitLength }) => {
        renumber(draft, numbering);
        fitLength();
        return draft;
      });
    },
  }));
}

/** By the schema and CANBabel, a big-endian offset is the lowest bit's. cantools and canmatrix write the highest's. */
function numberingOf(messages: MessageDraft[], { line }: Element, problems: ProblemLog): Numbering {
  const { numbering, sure } = fittingNumbering(messages, AS_SENT);
  if (!sure) {
    problems.addUrgent(
      "assumed",
      "big-endian offsets are read as cantools and canmatrix write them, by the first bit sent; " +
        "Kayak's schema means the least significant bit, which fits this bus as well",
      line,
    );
  } else if (numbering === BY_LOWEST_BIT) {
    const text = "big-endian offsets are read as the least significant bit's, as in Kayak's schema: they fit better so";
    problems.addUrgent("assumed", text, line);
  }
  return numbering;
}
