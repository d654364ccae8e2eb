import type { Dictionary } from "../../protocols/canopen/dictionary.ts";
import { type Content, dbcContent, describedDatabase, noMessages, readContent, type ReadOptions } from "../database.ts";
import { Outline } from "../formats/dbc/outline.ts";
import { chooseBuses, messagesOf } from "../formats/shared/buses.ts";
import { finishMessages } from "../formats/shared/finish.ts";
import type { DatabaseFile, Message } from "../model.ts";
import { type DatabaseProblem, isError, ProblemLog } from "../problems.ts";
import type { EcuDescription } from "../services/model.ts";
import { checkAttributeRanges } from "./attribute_ranges.ts";
import { checkBusLoad } from "./bus_load.ts";
import { OverlapCheck } from "./overlaps.ts";
import { checkReferences } from "./references.ts";
import { checkValues } from "./values.ts";

export interface CheckOptions extends ReadOptions {
  /** In bit/s. These outrank the file's. */
  bitrate?: number;
  dataBitrate?: number;
}

export interface CheckedDatabase {
  /** The bitrates are those that the file states. */
  buses: { name?: string; bitrate?: number; dataBitrate?: number; messages: Message[] }[];
  objects?: Dictionary;
  ecu?: EcuDescription;
  /** Errors first, and then by line. */
  problems: DatabaseProblem[];
}

/** Reads a database of any format, and finds all that is wrong with it. */
export async function checkDatabase(file: DatabaseFile, options: CheckOptions = {}): Promise<CheckedDatabase> {
  const problems = new ProblemLog(true);
  return checkContent(await readContent(file, options, problems), options, problems);
}

/** A caller that has the text's `outline` already saves most of the work. */
export function checkDbcText(text: string, outline?: Outline): CheckedDatabase {
  const problems = new ProblemLog(true);
  return checkContent(dbcContent(text, {}, problems), {}, problems, outline);
}

/** Each bus is checked alone, since two buses may rightly use the same ID. */
function checkContent(
  content: Content,
  options: CheckOptions,
  problems: ProblemLog,
  outline?: Outline,
): CheckedDatabase {
  if (content.ecu) {
    // A description may lay values over each other, and may repeat a label, on purpose.
    const { messages } = describedDatabase(content.ecu, problems);
    return { buses: [{ messages }], ecu: content.ecu, problems: sortedProblems(problems) };
  }
  const overlaps = new OverlapCheck(problems);
  const buses = chooseBuses(content.buses, options).map((bus) => {
    const messages = finishMessages(messagesOf([bus], problems), problems, options.protocol);
    for (const message of messages) overlaps.check(message);
    checkValues(messages, problems);
    const { name, bitrate, dataBitrate } = bus;
    const rates = { bitrate: options.bitrate ?? bitrate, dataBitrate: options.dataBitrate ?? dataBitrate };
    checkBusLoad(messages, { name, ...rates }, problems);
    return { name, bitrate, dataBitrate, messages };
  });
  if (content.dbcText !== undefined) {
    outline ??= new Outline(content.dbcText);
    checkReferences(outline, problems);
    checkAttributeRanges(outline, problems);
  } else if (buses.every(({ messages }) => messages.length === 0)) throw noMessages(problems);
  return { buses, objects: content.objects, problems: sortedProblems(problems) };
}

function sortedProblems(problems: ProblemLog): DatabaseProblem[] {
  // A definition that several buses share has its problems once.
  const distinct = new Map(problems.all.map((problem) => [`${problem.line} ${problem.text}`, problem]));
  return [...distinct.values()].sort((a, b) =>
    Number(isError(b)) - Number(isError(a)) || (a.line ?? 0) - (b.line ?? 0)
  );
}
