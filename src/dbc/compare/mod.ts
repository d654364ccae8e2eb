import { arbId } from "../../can/frame.ts";
import { toHex } from "../../common/hex.ts";
import { addressText, type Dictionary, type Entry, fullName } from "../../protocols/canopen/dictionary.ts";
import type { CheckedDatabase } from "../check/mod.ts";
import type { Message } from "../model.ts";
import { describeRanges } from "../multiplexing.ts";
import { addition, type Aspect, type Change, commentChange, differences, pairUp, removal } from "./change.ts";
import { compareDescriptions } from "./services.ts";
import { compareSignals } from "./signals.ts";

type CheckedBus = CheckedDatabase["buses"][number];

/** Many files state no bitrate, which says nothing against the other version's. */
const BUS_ASPECTS = ([["bitrate", "bitrate"], ["data bitrate", "dataBitrate"]] as const).map((
  [name, field],
): Aspect<CheckedBus> => ({
  name,
  describe: (bus) => `${bus[field]} bit/s`,
  agree: (a, b) => !a[field] || !b[field],
  breaking: true,
}));

const MESSAGE_ASPECTS: Aspect<Message>[] = [
  { name: "name", describe: ({ name }) => name, breaking: true },
  { name: "ID", describe: ({ key }) => arbId(key), breaking: true },
  { name: "answer", describe: ({ answer }) => answer && toHex(answer.prefix), breaking: true },
  { name: "length", describe: describeLength, breaking: true },
  { name: "frame format", describe: ({ fd }) => fd ? "CAN FD" : "classic", breaking: true },
  { name: "bit rate switch", describe: ({ brs }) => brs ? "on" : "off", breaking: true },
  { name: "protocol", describe: describeProtocol, breaking: true },
  { name: "container", describe: describeContainer, breaking: true },
  { name: "cycle time", describe: ({ cycleMs }) => cycleMs && `${cycleMs} ms`, breaking: false },
  {
    name: "sender",
    describe: ({ senders }) => senders?.toSorted().join(" or ") || undefined,
    // A format that cannot name senders has no list at all.
    agree: (a, b) => !a.senders || !b.senders,
    breaking: false,
  },
  {
    name: "filling of unused bits",
    describe: ({ unusedBits, j1939 }) => unusedBits ?? (j1939 ? 0xff : 0),
    agree: (a, b) => a.unusedBits === b.unusedBits,
    breaking: true,
  },
  {
    name: "definition",
    describe: ({ damage }) => damage ? "damaged" : "sound",
    breaking: (_, { damage }) => Boolean(damage),
  },
];

const OBJECT_ASPECTS: Aspect<Entry>[] = [
  { name: "name", describe: fullName, breaking: true },
  { name: "type", describe: ({ type }) => type?.name, breaking: true },
  { name: "access", describe: ({ access }) => access, breaking: (_, { access }) => access !== "rw" },
  { name: "lower limit", describe: ({ min }) => min?.toString(), breaking: false },
  { name: "upper limit", describe: ({ max }) => max?.toString(), breaking: false },
  { name: "value", describe: ({ initial }) => initial?.toString(), breaking: false },
];

/** What the newer of two databases means otherwise than the older, breaking changes first. */
export function compareDatabases(old: CheckedDatabase, current: CheckedDatabase): Change[] {
  const names = new Set([...old.buses, ...current.buses].flatMap(({ messages }) => messages.map(({ name }) => name)));
  const changes = [
    ...compareBitrates(old.buses, current.buses),
    ...compareBuses(old.buses, current.buses),
    ...compareObjects(old.objects, current.objects),
    ...old.ecu && current.ecu ? compareDescriptions(old.ecu, current.ecu, (name) => names.has(name)) : [],
  ];
  return changes.sort((a, b) => Number(b.breaking) - Number(a.breaking));
}

export function compareMessages(old: Message[], current: Message[]): Change[] {
  // A name is what scripts use, so two messages that have swapped their IDs are each taken to have moved.
  const { pairs, removed, added } = pairUp(old, current, [
    ({ name, key }) => `${key} ${name}`,
    ({ name }) => name,
    ({ key, answer }) => answer ? `${key} ${answer.prefix}` : key,
    (message) => message.signals.map(({ name }) => name).join() || message,
  ]);
  return [
    ...removed.map(({ name, key }) => ({ message: name, ...removal(`removed; it was ${arbId(key)}`) })),
    ...pairs.flatMap(([before, after]) =>
      [
        ...differences(MESSAGE_ASPECTS, before, after),
        ...commentChange(before, after),
        ...compareSignals(before.signals, after.signals),
      ].map((change) => ({ message: after.name, ...change }))
    ),
    ...added.map(({ name, key }) => ({ message: name, ...addition(`added as ${arbId(key)}`) })),
  ];
}

/** A bus is reported as a message, by its name. */
function compareBitrates(old: CheckedBus[], current: CheckedBus[]): Change[] {
  const areAlone = old.length === 1 && current.length === 1;
  return pairUp(old, current, [({ name }) => areAlone || name]).pairs.flatMap(([before, after]) =>
    differences(BUS_ASPECTS, before, after).map((one) => ({ message: after.name ?? before.name ?? "(bus)", ...one }))
  );
}

/** Where both files have several buses, each is compared with its namesake. */
function compareBuses(old: CheckedBus[], current: CheckedBus[]): Change[] {
  if (old.length === 1 || current.length === 1) {
    return compareMessages(old.flatMap(({ messages }) => messages), current.flatMap(({ messages }) => messages));
  }
  return [...new Set([...old, ...current].map(({ name }) => name))].flatMap((bus) => {
    const [before, after] = [old, current].map((buses) => buses.flatMap((one) => one.name === bus ? one.messages : []));
    return compareMessages(before, after).map((change) => ({ ...change, text: `${change.text} (bus ${bus})` }));
  });
}

/** A CANopen object is reported as a message, by its address. */
function compareObjects(old?: Dictionary, current?: Dictionary): Change[] {
  const [before, after] = [old, current].map((dictionary) => [...dictionary?.entries.values() ?? []]);
  const { pairs, removed, added } = pairUp(before, after, [addressText]);
  return [
    ...removed.map((entry) => ({
      message: addressText(entry),
      ...removal(`removed; it was ${fullName(entry)}`),
    })),
    ...pairs.flatMap(([a, b]) => differences(OBJECT_ASPECTS, a, b).map((one) => ({ message: addressText(b), ...one }))),
    ...added.map((entry) => ({ message: addressText(entry), ...addition(`added as ${fullName(entry)}`) })),
  ];
}

function describeLength({ len, branchLengths }: Message): string {
  if (!branchLengths) return `${len} bytes`;
  return branchLengths.map(({ branch, len }) => `${len} bytes${branch ? ` at ${describeRanges(branch.ranges)}` : ""}`)
    .sort().join(", ");
}

function describeProtocol({ j1939, nmea2000 }: Message): string | undefined {
  if (nmea2000) return "NMEA 2000";
  return j1939 ? "J1939" : undefined;
}

function describeContainer({ container }: Message): string | undefined {
  if (!container) return undefined;
  const { idBytes, lengthBytes, bigEndian, start } = container;
  return `${bigEndian ? "big" : "little"}-endian headers of ${idBytes + lengthBytes} bytes, from byte ${start}`;
}

/** A change as a sentence of its own. */
export function describeChange({ message, signal, text }: Change): string {
  return `${message}${signal === undefined ? "" : `.${signal}`}: ${text}`;
}
