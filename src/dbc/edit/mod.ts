import { arbId, idDigits, isExtended } from "../../can/frame.ts";
import { Failure, invalid, quote } from "../../common/failure.ts";
import { didYouMean } from "../../common/nearest.ts";
import { checkDbcText } from "../check/mod.ts";
import { compareDatabases, describeChange } from "../compare/mod.ts";
import { parseDbc } from "../database.ts";
import { EXTENDED_FLAG, writtenId } from "../formats/dbc/spelling.ts";
import type { Message } from "../model.ts";
import { setComment, withoutIdleDefinitions } from "./annotations.ts";
import type { Edit } from "./edit.ts";
import { Editor } from "./editor.ts";
import { setLabels } from "./labels.ts";
import { dropLeftoversOfIds, dropLeftoversOfSignal } from "./leftovers.ts";
import { addMessage, matchFrameFormat, setMessageFields } from "./message_fields.ts";
import { aspectsOf, refuseIneffective, unaskedOfMessage, unaskedOfNewSignal } from "./outcome.ts";
import { remove, rename, shortNameFor } from "./references.ts";
import { addSignal, setSignalFields } from "./signal_fields.ts";
import { indexOfMessage, indexOfName, isRepeated, messageNames, signalNames, type Target } from "./targets.ts";
import { addedProblems, type Aim, refuseSideEffects } from "./verify.ts";
import { checkedMessageName, checkedName } from "./words.ts";

/** What a new file begins as. */
export const EMPTY_DBC = 'VERSION ""\n\nNS_ :\n\nBS_:\n\nBU_:\n';

export interface Edited {
  text: string;
  warnings: string[];
}

/** Makes one edit to a DBC's text. It throws, unless the new text loads as the old with just the changes that were asked for. */
export function editDbc(text: string, edit: Edit): Edited {
  const editor = new Editor(text);
  const before = checkDbcText(text, editor.outline);
  const patch = new Patch(editor, edit);
  const aim = patch.apply();
  const after = checkDbcText(editor.text, editor.outline);
  // Where a name is repeated, renaming or removing one of its holders renumbers the others. That is no side effect.
  const problems = addedProblems(before, after, patch.renumbers ? "renumbered" : aim);
  const changes = compareDatabases(before, after);
  if (!patch.renumbers) refuseSideEffects(changes, aim);
  const unasked = edit.remove || patch.renumbers ? [] : patch.confirm(aim, after.buses[0].messages);
  const breaking = changes.filter((change) => change.breaking).map((change) => `Breaking: ${describeChange(change)}.`);
  return {
    text: editor.text,
    warnings: [...patch.warnings, ...unasked, ...problems.map(({ text }) => `${text}.`), ...breaking],
  };
}

/** Carries out an edit, step by step. Each step reads the text anew, so the target is kept as indices. */
class Patch {
  renumbers = false;
  readonly warnings: string[] = [];
  #isNewMessage = false;
  #isNewSignal = false;
  #messageIndex = -1;
  #signalIndex = -1;

  constructor(readonly editor: Editor, readonly edit: Edit) {}

  readonly #message = (): Target => {
    const { outline } = this.editor;
    return { outline, block: outline.blocks[this.#messageIndex] };
  };

  readonly #target = (): Target => {
    const message = this.#message();
    return { ...message, signal: message.block.signals[this.#signalIndex] };
  };

  apply(): Aim {
    const { editor, edit } = this;
    this.#findMessage();
    const message = messageNames(editor.outline)[this.#messageIndex];
    const signal = edit.signal === undefined ? undefined : this.#findSignal(message, edit.signal);
    if (edit.remove || edit.rename !== undefined) this.#noteRenumbering();
    if (edit.remove) withoutIdleDefinitions(editor, () => remove(editor, this.#target()));
    else this.#setFields(message, signal);
    const names = [signal ?? message, edit.rename ?? signal ?? message];
    const aspects = aspectsOf(edit);
    return signal === undefined ? { messages: names, aspects } : { messages: [message], signals: names, aspects };
  }

  /** Throws unless the edit has taken effect in the messages that the new text loads as. Gives warnings. */
  confirm(aim: Aim, messages: Message[]): string[] {
    const message = messages.find(({ name }) => name === aim.messages.at(-1));
    // What did not load before can still be edited, one step at a time.
    if (!message) return [];
    const signal = message.signals.find(({ name }) => name === aim.signals?.at(-1));
    refuseIneffective(this.edit, message, signal);
    return [
      ...unaskedOfMessage(this.edit, message, this.#isNewMessage),
      ...signal && this.#isNewSignal ? unaskedOfNewSignal(signal) : [],
    ];
  }

  #setFields(message: string, signal: string | undefined): void {
    const { editor, edit } = this;
    const wasExtended = this.#message().block.id >= EXTENDED_FLAG;
    if (edit.key !== undefined) this.warnings.push(...dropLeftoversOfIds(editor, [writtenId(edit.key)]));
    setMessageFields(editor, this.#message, edit);
    const loaded = (): Message | undefined => parseDbc(editor.text).messages.find(({ name }) => name === message);
    const hasNewWidth = edit.key !== undefined && isExtended(edit.key) !== wasExtended;
    const reshaped = this.#isNewMessage || hasNewWidth || edit.len! > 8 || edit.fd !== undefined ? loaded() : undefined;
    if (reshaped) matchFrameFormat(editor, this.#message, reshaped, edit.fd);
    if (signal !== undefined) setSignalFields(editor, this.#target(), edit);
    if (edit.labels) {
      const labelled = loaded()?.signals.find(({ name }) => name === signal);
      if (!labelled) {
        throw new Failure(
          "dbc_error",
          `${message}.${signal} does not load, so it cannot be labelled.`,
          "Make the other changes first; {{dbc_check}} says what is wrong.",
        );
      }
      setLabels(editor, this.#target, labelled, edit.labels);
    }
    if (edit.comment !== undefined) setComment(editor, this.#target(), edit.comment);
    if (edit.rename === undefined || edit.rename === (signal ?? message)) return;
    const taken = signal === undefined ? messageNames(editor.outline) : signalNames(this.#message());
    if (taken.includes(signal === undefined ? checkedMessageName(edit.rename) : checkedName(edit.rename))) {
      const cause = `The file is not changed, because the name ${edit.rename} is taken.`;
      throw new Failure("dbc_error", cause, "Choose another name.", { reason: "adds_error" });
    }
    if (signal !== undefined) this.#clearSignalName(shortNameFor(this.#target(), edit.rename));
    rename(editor, this.#target(), edit.rename);
  }

  #clearSignalName(name: string): void {
    this.warnings.push(...dropLeftoversOfSignal(this.editor, this.#message().block.id, name));
  }

  /** The checks that go by names cannot follow a renumbering, so nothing else may change in the same edit. */
  #noteRenumbering(): void {
    this.renumbers = isRepeated(this.#target());
    if (
      !this.renumbers ||
      Object.entries(this.edit).every(([name, value]) =>
        value === undefined || /^(message|signal|rename|remove)$/.test(name)
      )
    ) return;
    throw invalid(
      "The name is repeated in the file, so it must be changed on its own.",
      "Give {{.rename}} alone first.",
    );
  }

  /** Adds it if it is not there. */
  #findMessage(): void {
    const { editor, edit: { message, len } } = this;
    this.#messageIndex = indexOfMessage(editor.outline, message);
    if (this.#messageIndex >= 0) return;
    const isNamed = typeof message === "string";
    const key = isNamed ? this.edit.key : message;
    if (key === undefined || len === undefined) {
      const adding = `To add it, give ${isNamed ? "{{.arb_id}} and " : ""}{{.len}}.`;
      const hint = isNamed ? `${didYouMean(message, messageNames(editor.outline))} ${adding}`.trim() : adding;
      throw new Failure("not_found", `The file has no message ${isNamed ? quote(message) : arbId(message)}.`, hint);
    }
    const given = this.edit.signal === undefined ? this.edit.rename : undefined;
    this.warnings.push(...dropLeftoversOfIds(editor, [writtenId(key)]));
    addMessage(editor, isNamed ? message : given ?? `MSG_${idDigits(key)}`, key, len);
    this.#messageIndex = editor.outline.blocks.length - 1;
    this.#isNewMessage = true;
  }

  /** Returns its name as the file has it. */
  #findSignal(message: string, signal: string): string {
    const names = signalNames(this.#message());
    this.#signalIndex = indexOfName(names, signal);
    if (this.#signalIndex >= 0) return names[this.#signalIndex];
    if (!this.edit.bits) {
      const hint = `${didYouMean(signal, names)} To add it, give {{.bits}}.`.trim();
      throw new Failure("not_found", `${message} has no signal ${quote(signal)}.`, hint);
    }
    this.#clearSignalName(signal);
    this.#isNewSignal = true;
    addSignal(this.editor, this.#message(), signal);
    this.#signalIndex = names.length;
    return signal;
  }
}
