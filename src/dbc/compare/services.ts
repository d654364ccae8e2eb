// What two versions of an ECU's description say differently, beside their messages.
import { arbId } from "../../can/frame.ts";
import { hexDigits, toHex } from "../../common/hex.ts";
import type { EcuDescription, Layout, Service } from "../services/model.ts";
import { addition, type Aspect, type Change, differences, pairUp, removal } from "./change.ts";
import { compareSignals } from "./signals.ts";

const ECU_ASPECTS: Aspect<EcuDescription>[] = [
  { name: "request ID", describe: ({ link }) => link && arbId(link.request), breaking: true },
  { name: "reply ID", describe: ({ link }) => link && arbId(link.reply), breaking: true },
  { name: "extended address", describe: ({ link }) => link?.extAddress, breaking: true },
];

const SERVICE_ASPECTS: Aspect<Service>[] = [
  { name: "name", describe: ({ name }) => name, breaking: true },
  { name: "request", describe: ({ request }) => outline(request), breaking: true },
  { name: "response", describe: ({ responses }) => responses.map(outline).join(" or ") || undefined, breaking: true },
];

/** A service is reported as a message. `isMessage` tells those that have been compared as messages already. */
export function compareDescriptions(
  old: EcuDescription,
  current: EcuDescription,
  isMessage: (name: string) => boolean,
): Change[] {
  const [before, after] = [old, current].map(({ services }) => services.filter(({ name }) => !isMessage(name)));
  const { pairs, removed, added } = pairUp(before, after, [({ name }) => name, ({ request }) => toHex(request.prefix)]);
  const results = ({ responses }: Service): Layout["signals"] => responses.flatMap(({ signals }) => signals);
  return [
    ...differences(ECU_ASPECTS, old, current).map((change) => ({ message: current.variant, ...change })),
    ...removed.map(({ name, request }) => ({ message: name, ...removal(`removed; it was ${toHex(request.prefix)}`) })),
    ...pairs.flatMap(([a, b]) =>
      [
        ...differences(SERVICE_ASPECTS, a, b),
        ...compareSignals(a.request.signals, b.request.signals),
        ...compareSignals(results(a), results(b)),
      ].map((change) => ({ message: b.name, ...change }))
    ),
    ...added.map(({ name, request }) => ({ message: name, ...addition(`added as ${toHex(request.prefix)}`) })),
    ...compareFaults(old.faultTexts, current.faultTexts),
  ];
}

function outline({ prefix, ends }: Layout): string {
  return `${toHex(prefix)}, ${ends.find(({ branch }) => !branch)?.end ?? 0} bytes`;
}

function compareFaults(old: Map<number, string>, current: Map<number, string>): Change[] {
  return [...new Set([...old.keys(), ...current.keys()])].flatMap((code) => {
    const [before, after] = [old, current].map((texts) => texts.has(code) ? JSON.stringify(texts.get(code)) : "none");
    const text = `the text of the fault code was ${before}, and is ${after}`;
    return before === after ? [] : [{ message: `0x${hexDigits(code, 6)}`, ...addition(text) }];
  });
}
