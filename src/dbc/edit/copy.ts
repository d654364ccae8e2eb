// Copies messages from a database of any format into a DBC's text.
import { arbId } from "../../can/frame.ts";
import { Failure, listSome } from "../../common/failure.ts";
import { checkDbcText, type CheckedDatabase } from "../check/mod.ts";
import { compareMessages, describeChange } from "../compare/mod.ts";
import { writtenId } from "../formats/dbc/spelling.ts";
import { isFrame } from "../formats/shared/drafts.ts";
import type { Message } from "../model.ts";
import { isError } from "../problems.ts";
import { Editor } from "./editor.ts";
import { dropLeftoversOfIds } from "./leftovers.ts";
import { MessageWriter } from "./message_writer.ts";
import type { Edited } from "./mod.ts";
import { addedProblems, refuseSideEffects } from "./verify.ts";
import { toName } from "./words.ts";

/** Adds the messages, which are of `source`. Warnings name those that are left out, and all that the others lose. */
export function copyMessages(text: string, messages: Message[], source: CheckedDatabase): Edited {
  const editor = new Editor(text);
  const before = checkDbcText(text, editor.outline);
  const errors = Map.groupBy(
    source.problems.filter((one) => isError(one) && one.rule !== "duplicate_name"),
    ({ message }) => message,
  );
  const present = before.buses[0].messages;
  const leftOut: string[] = [];
  const copied = messages.filter((message) => {
    const obstacle = obstacleTo(message, present) ?? errors.get(message.name)?.[0].text;
    if (obstacle) leftOut.push(`${message.name} is not copied: ${obstacle}.`);
    return !obstacle;
  });
  if (copied.length === 0) {
    throw new Failure(
      "dbc_error",
      `Nothing is copied. ${listSome(leftOut, 5).replaceAll("., ", ". ")}`,
      "To replace a message, {{.remove}} it first.",
      { reason: "nothing_to_copy" },
    );
  }
  const dropped = dropLeftoversOfIds(editor, copied.map(({ key }) => writtenId(key)));
  const names = new MessageWriter(editor).write(copied);
  const after = checkDbcText(editor.text);
  const problems = addedProblems(before, after);
  refuseSideEffects(compareMessages(present, after.buses[0].messages), { messages: names });
  const copies = after.buses[0].messages.slice(present.length);
  const losses = compareMessages(copied, copies).map((change) =>
    `The DBC cannot hold it as it was. ${describeChange(change)}.`
  );
  return {
    text: editor.text,
    warnings: [...leftOut, ...dropped, ...losses, ...problems.map(({ text }) => `${text}.`)],
  };
}

/** A DBC has no way to say that a message must not be sent, so one that cannot be is not copied. */
function obstacleTo(
  { name, key, container, answer, damage, signals }: Message,
  present: Message[],
): string | undefined {
  if (container) return "a DBC cannot hold a container of PDUs";
  if (answer) return "it is the data of a diagnostic answer, and no frame";
  if (damage) return damage;
  if (!isFrame({ name: toName(name) })) return "a DBC keeps that name for signals that are in no message";
  const opaque = signals.find(({ type }) => type === "opaque");
  if (opaque) return `a DBC cannot hold the type of ${opaque.name}`;
  const rival = present.find((other) => other.key === key || other.name === toName(name));
  return rival && `the file already has ${rival.name}, on ${arbId(rival.key)}`;
}
