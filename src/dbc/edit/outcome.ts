// What an edit's fields ask for, to be held against the database that the new text loads as.
import { Failure, listSome } from "../../common/failure.ts";
import type { AspectName } from "../compare/change.ts";
import { NO_NODE } from "../formats/dbc/spelling.ts";
import { initialValue } from "../limits.ts";
import type { Message, Signal } from "../model.ts";
import type { Edit } from "./edit.ts";
import type { Aim } from "./verify.ts";

type Reach = Partial<Record<keyof Edit, AspectName[]>>;

/** The properties that each field may change. Only a 29-bit ID can be J1939's, and only such a long message is not CAN FD. */
const OF_MESSAGE: Reach = {
  key: ["ID", "protocol", "frame format", "bit rate switch"],
  len: ["length", "frame format", "bit rate switch"],
  fd: ["frame format", "bit rate switch"],
  cycleMs: ["cycle time"],
  sender: ["sender"],
};
/** Loading ignores limits that only repeat the width of the bits with the wrong sign, so bits and scaling bear on them. */
const OF_SIGNAL: Reach = {
  bits: ["position", "type", "limits"],
  factor: ["factor", "limits"],
  offset: ["offset", "limits"],
  min: ["limits"],
  max: ["limits"],
  unit: ["unit"],
  labels: ["labels"],
  multiplexer: ["presence"],
  multiplexerValue: ["presence"],
};
const OF_EITHER: Reach = { comment: ["comment"], rename: ["name"] };

export function aspectsOf(edit: Edit): Aim["aspects"] {
  const reached = (reach: Reach): AspectName[] =>
    Object.entries(reach).flatMap(([field, aspects]) => edit[field as keyof Edit] === undefined ? [] : aspects);
  // Whether the target exists is for `refuseIneffective` to judge, and a damaged definition is an added error.
  const always: AspectName[] = ["existence", "definition"];
  return {
    message: new Set([...always, ...reached(OF_MESSAGE), ...edit.signal === undefined ? reached(OF_EITHER) : []]),
    signal: new Set([...always, ...reached(OF_SIGNAL), ...reached(OF_EITHER)]),
  };
}

/** Refuses an edit whose message and signal, as they load after it, do not have the values that it gave. */
export function refuseIneffective(edit: Edit, message: Message, signal?: Signal): void {
  const { key, len, fd, cycleMs, sender, bits, factor, offset, min, max, unit } = edit;
  const senders = message.senders ?? [];
  const isNoSender = sender === "" || sender === NO_NODE;
  const differs = (asked: string | undefined, actual?: number): boolean => Boolean(asked) && Number(asked) !== actual;
  const missed = Object.entries({
    "ID": key !== undefined && key !== message.key,
    "length": len !== undefined && len !== message.len,
    "frame format": fd !== undefined && fd !== message.fd,
    "cycle time": cycleMs !== undefined && Number(cycleMs) !== (message.cycleMs ?? 0),
    "sender": sender !== undefined && (isNoSender ? senders.length > 0 : !senders.includes(sender)),
    ...signal && {
      "position": bits && (bits.startBit !== signal.startBit || bits.bitLength !== signal.field.bitLength),
      "scaling": differs(factor, signal.scale.factor) || differs(offset, signal.scale.offset),
      "limits": differs(min, signal.range?.min) || differs(max, signal.range?.max),
      "unit": unit !== undefined && unit !== signal.unit,
    },
  }).flatMap(([name, isMissed]) => isMissed ? [name] : []);
  if (missed.length === 0) return;
  throw new Failure(
    "dbc_error",
    `The file is not changed, because ${message.name} would not load with the ${listSome(missed)} that the edit gives.`,
    "Something else in the file or in the edit outranks it. {{dbc_check}} and {{schema}} show what is there.",
    { reason: "no_effect" },
  );
}

/** Warnings of what a message has though the edit did not give it: other senders, and if it is new, the file's defaults. */
export function unaskedOfMessage(edit: Edit, { name, senders = [], cycleMs, fd }: Message, isNew: boolean): string[] {
  const others = edit.sender ? senders.filter((node) => node !== edit.sender) : [];
  return [
    others.length > 0 && `${name} is still sent by ${listSome(others)} too. An empty sender removes them all.`,
    isNew && cycleMs && edit.cycleMs === undefined && `${name} has the file's default cycle time, ${cycleMs} ms.`,
    isNew && fd && edit.len! <= 8 && !edit.fd && `${name} is CAN FD, which is the file's default.`,
  ].filter((warning) => typeof warning === "string");
}

export function unaskedOfNewSignal(signal: Signal): string[] {
  return signal.initial ? [`${signal.name} has the file's default initial value, ${initialValue(signal)}.`] : [];
}
