import { listSome } from "../../../common/failure.ts";
import { hexDigits } from "../../../common/hex.ts";
import type { DataType } from "../../../protocols/canopen/data_types.ts";
import type { ProblemLog } from "../../problems.ts";
import {
  addressKey,
  addressText,
  type Dictionary,
  type Entry,
  fullName,
  identifier,
} from "../../../protocols/canopen/dictionary.ts";
import type { SignalType } from "../../model.ts";
import { draftMessage, draftSignal, type MessageDraft, type SignalDraft } from "../shared/drafts.ts";
import { attempt, Problem } from "../shared/problem.ts";
import {
  bareBaseIdentity,
  identityOf,
  isBareBase,
  isDisabled,
  senderName,
  settingOf,
  warnIfAnothers,
} from "./cob_id.ts";
import type { Section } from "./ini.ts";
import { parseWhole } from "./numbers.ts";

const DIRECTIONS = [
  { prefix: "TPDO", settings: 0x1800, mapping: 0x1a00, firstId: 0x180 },
  { prefix: "RPDO", settings: 0x1400, mapping: 0x1600, firstId: 0x200 },
] as const;
const PDOS_EACH_WAY = 512;
const PREDEFINED_PDOS = 4;
const MAX_BITS = 64;
/** Mapping an index below it only takes up room. */
const FIRST_MAPPABLE = 0x20;
/** In place of a count of mapped objects, this and above mark a multiplexed PDO. */
const MPDO = 0xfe;
const [COB_ID, TRANSMISSION_TYPE, EVENT_TIMER] = [1, 2, 5];
const [LAST_SYNCHRONOUS, FIRST_EVENT_DRIVEN] = [240, 254];

type Direction = typeof DIRECTIONS[number];

/** The PDOs that the file enables and maps. */
export function pdoDrafts(
  dictionary: Dictionary,
  sections: Map<string, Section>,
  problems: ProblemLog,
): MessageDraft[] {
  // Such a file may leave out the predefined PDOs' settings.
  const isCompact = Boolean(parseWhole(sections.get("deviceinfo")?.values.get("compactpdo")));
  const drafts: MessageDraft[] = [];
  const [disabled, unmapped]: string[][] = [[], []];
  for (const direction of DIRECTIONS) {
    for (let number = 0; number < PDOS_EACH_WAY; number++) {
      const name = `${direction.prefix}${number + 1}`;
      const setting = dictionary.entries.get(addressKey({ index: direction.settings + number, subindex: COB_ID }));
      const counter = dictionary.entries.get(addressKey({ index: direction.mapping + number, subindex: 0 }));
      const line = (counter ?? setting)?.line;
      if (line === undefined) continue;
      const isImplied = !setting && isCompact && number < PREDEFINED_PDOS;
      const cobId = isImplied
        ? direction.firstId + 0x100 * number + dictionary.node
        : settingOf(dictionary, direction.settings + number, COB_ID);
      if (cobId !== undefined && isDisabled(cobId)) disabled.push(name);
      else if (!settingOf(dictionary, direction.mapping + number)) unmapped.push(name);
      else {
        const section = sections.get(`${(direction.settings + number).toString(16)}sub${COB_ID}`);
        const pdo = { name, line, cobId, isChosen: differsFromDefault(section, dictionary.node) };
        attempt(
          () => drafts.push(pdoDraft(dictionary, direction, number, pdo, problems)),
          (cause) => problems.addUrgent("unreadable", `skipped ${name}: ${cause}`, line),
        );
      }
    }
  }
  if (disabled.length > 0) {
    problems.add(
      "skipped",
      `not loaded, as disabled in the file: ${listSome(disabled, 8)}; a DCF of the node as set up has those in use`,
    );
  }
  if (unmapped.length > 0) {
    problems.add("skipped", `not loaded, as the file maps nothing to them: ${listSome(unmapped, 8)}`);
  }
  return drafts;
}

/** Whether whoever set the node up gave an object another value than its maker did. */
function differsFromDefault(section: Section | undefined, node: number): boolean {
  const [given, initial] = ["parametervalue", "defaultvalue"].map((key) => parseWhole(section?.values.get(key), node));
  return given !== undefined && given !== initial;
}

function pdoDraft(
  dictionary: Dictionary,
  { prefix, settings, mapping, firstId }: Direction,
  number: number,
  { name, line, cobId, isChosen }: { name: string; line: number; cobId?: number; isChosen: boolean },
  problems: ProblemLog,
): MessageDraft {
  if (cobId === undefined) throw new Problem("the file gives it no ID");
  const count = settingOf(dictionary, mapping + number)!;
  if (count >= MPDO) throw new Problem("it is a multiplexed PDO, which has no fixed layout");
  const base = firstId + 0x100 * number;
  const identity = number < PREDEFINED_PDOS && isBareBase(cobId, base)
    ? bareBaseIdentity({ name, line, base, isChosen }, dictionary, problems)
    : identityOf(cobId);
  const isTransmitted = prefix === "TPDO";
  const kind = settingOf(dictionary, settings + number, TRANSMISSION_TYPE) ?? NaN;
  const draft = draftMessage({
    line,
    name,
    ...identity,
    len: 0,
    cycleMs: isTransmitted && kind >= FIRST_EVENT_DRIVEN
      ? settingOf(dictionary, settings + number, EVENT_TIMER)
      : undefined,
    senders: isTransmitted ? [senderName(dictionary)] : undefined,
    comment: `${isTransmitted ? "From" : "To"} node ${dictionary.node} while it is operational${
      kind <= LAST_SYNCHRONOUS ? ", at a SYNC" : ""
    }. The mapping is the file's; a live node's (0x${hexDigits(mapping + number, 4)}) may differ.`,
  });
  if (number < PREDEFINED_PDOS) warnIfAnothers(draft, base, dictionary, problems);
  const mapped: [SignalDraft, Entry | undefined][] = [];
  let startBit = 0;
  for (let subindex = 1; subindex <= count; subindex++) {
    const word = settingOf(dictionary, mapping + number, subindex);
    if (word === undefined) throw new Problem(`the file does not say what is mapped in place ${subindex} of ${count}`);
    const [address, bitLength] = [{ index: word >>> 16, subindex: word >> 8 & 0xff }, word & 0xff];
    if (startBit + bitLength > MAX_BITS) throw new Problem(`its mapping is over ${MAX_BITS} bits long`);
    if (address.index >= FIRST_MAPPABLE) {
      const entry = dictionary.entries.get(addressKey(address));
      const place = { line, startBit, bitLength, name: `Object_${hexDigits(address.index, 4)}_${address.subindex}` };
      mapped.push([entry ? signalOf(entry, place) : draftSignal({ ...place, type: "opaque" }), entry]);
      checkMapped(draft, addressText(address), bitLength, entry?.type, problems);
    }
    startBit += bitLength;
  }
  return { ...draft, len: Math.ceil(startBit / 8), signals: toldApart(mapped) };
}

function signalOf(entry: Entry, place: Pick<SignalDraft, "line" | "name" | "startBit" | "bitLength">): SignalDraft {
  const { type, min, max, initial, unit, comment } = entry;
  const isExact = typeof initial === "number" || typeof initial === "bigint" && Number.isSafeInteger(Number(initial));
  const highest = type?.kind === "boolean" ? max ?? 1 : max;
  return draftSignal({
    ...place,
    name: identifier(entry.name) || place.name,
    type: signalType(type),
    min: min === undefined ? undefined : Number(min),
    max: highest === undefined ? undefined : Number(highest),
    // An initial value may be sent whatever the limits.
    initial: isExact && !(initial < min! || initial > max!) ? Number(initial) : undefined,
    unit,
    comment: [`${addressText(entry)} ${fullName(entry)}`, comment].filter(Boolean).join(". "),
  });
}

function signalType(type?: DataType): SignalType {
  switch (type?.kind) {
    case "boolean":
    case "unsigned":
      return "unsigned";
    case "signed":
      return "signed";
    case "float":
      return type.bytes === 4 ? "float32" : "float64";
    default:
      return "opaque";
  }
}

function checkMapped(
  { name, line, damage, unsupported }: MessageDraft,
  object: string,
  bits: number,
  type: DataType | undefined,
  problems: ProblemLog,
): void {
  if (!type || signalType(type) === "opaque") {
    unsupported.push(
      `${object} is ${type ? "not a number" : "given no standard type by the file"}, and is not decoded`,
    );
  } else if (bits > 8 * type.bytes!) damage.push(`it maps ${bits} bits of ${object}, which is ${type.name}`);
  else if (bits < 8 * type.bytes! && type.kind !== "boolean") {
    problems.add("unsupported", `${name} maps only ${bits} bits of ${object}, which is ${type.name}`, line);
  }
}

/** Elements often share a name. They then take their record's as well, and failing that their subindex. */
function toldApart(mapped: [SignalDraft, Entry | undefined][]): SignalDraft[] {
  for (const longer of [fullName, (entry: Entry): string => `${fullName(entry)} ${entry.subindex}`]) {
    const byName = Map.groupBy(mapped, ([{ name }]) => name);
    mapped = mapped.map(([signal, entry]) => {
      const name = entry && byName.get(signal.name)!.length > 1 && identifier(longer(entry));
      return [name ? draftSignal({ ...signal, name }) : signal, entry];
    });
  }
  return mapped.map(([signal]) => signal);
}
