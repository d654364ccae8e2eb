import { arbId, busKeyOf, type FrameEvent, type FrameKey, isDiagnostic, keyOf } from "../../can/frame.ts";
import { senderText } from "../../can/topic.ts";
import { listSome } from "../../common/failure.ts";
import { hexDigits } from "../../common/hex.ts";
import { BASE_IDS, EMCY_CODES, MAX_NODE } from "../../protocols/canopen/network.ts";
import { faultCodesIn } from "../../protocols/diagnostics/reported_faults.ts";
import { failureMode, faultsOf } from "../../protocols/j1939/faults.ts";
import { GROUPS } from "../../protocols/j1939/groups.ts";
import { hasPgn, sourceAddress } from "../../protocols/j1939/identifier.ts";
import type { Finding, Span } from "./finding.ts";
import type { Subject } from "./message_watch.ts";

const MAX_CODES = 4096;
const CODES_NAMED = 4;
/** Codes of one node that first come this near each other are one finding. */
const TOGETHER_MS = 100;

export type Reporting = "dm1" | "emcy";

interface Report extends Span {
  key: FrameKey;
  node: string;
  code: string;
  count: number;

  isEmergency?: boolean;
  select?: string;
}

/** The way in which a message reports its node's faults, if it may. */
export function reportingOf({ key, definition }: Subject): Reporting | undefined {
  if (isDiagnostic(key)) return undefined;
  if (hasPgn(key, GROUPS.DM1)) return "dm1";
  const isEmergency = definition
    ? /\.EMCY$/.test(definition.name)
    : key > BASE_IDS.emcy && key <= BASE_IDS.emcy + MAX_NODE;
  return isEmergency ? "emcy" : undefined;
}

/** The fault codes that nodes report of themselves. */
export class FaultReports {
  readonly #reports = new Map<string, Report>();

  constructor(readonly spnName: (spn: number) => string | undefined) {}

  takeDm1(frame: FrameEvent): void {
    const key = keyOf(frame);
    for (const { spn, fmi } of faultsOf(frame)) {
      const name = this.spnName(spn);
      const code = `SPN ${spn}${name ? ` ${name}` : ""} FMI ${fmi} (${failureMode(fmi)})`;
      this.#add(frame, `The node at address 0x${hexDigits(sourceAddress(key), 2)}`, code);
    }
  }

  takeEmergency(frame: FrameEvent): void {
    const number = frame.data[0] | frame.data[1] << 8;
    // Codes below 0x1000 say that an error has gone.
    if (frame.len !== 8 || number < EMCY_CODES.GENERIC) return;
    const [name] = [0xffff, 0xff00, 0xf000].flatMap((mask) =>
      Object.entries(EMCY_CODES).find(([, code]) => code === (number & mask))?.[0] ?? []
    );

    const code = `EMCY 0x${hexDigits(number, 4)}${name ? ` (${name})` : ""}`;
    this.#add(frame, `The CANopen node on ${arbId(keyOf(frame))}`, code, true);
  }

  /** Takes any joined diagnostic message. */
  takeAnswer(frame: FrameEvent): void {
    for (const { code, failure_type, flags = [] } of faultCodesIn(frame)) {
      const state = flags.length > 0 ? ` (${listSome(flags, 3)})` : "";
      this.#add(
        frame,
        `The ECU on ${senderText(keyOf(frame))}`,
        `${code}${failure_type ? `-${failure_type.replace(/^0x/, "")}` : ""}${state}`,
      );
    }
  }

  #add(frame: FrameEvent, node: string, code: string, isEmergency = false): void {
    const { time } = frame;
    const id = `${node} ${code}`;
    if (this.#reports.size >= MAX_CODES && !this.#reports.has(id)) return;
    const select = isDiagnostic(keyOf(frame)) ? `diag:${senderText(keyOf(frame))}` : undefined;
    const fresh = { key: busKeyOf(keyOf(frame)), node, code, from: time, to: time, count: 0, isEmergency, select };
    const report = this.#reports.getOrInsert(id, fresh);
    report.to = time;
    report.count++;
  }

  /** Only once all frames are in can `isEmergency` tell which messages really were an EMCY. */
  findings(isEmergency: (key: FrameKey) => boolean): Finding[] {
    const groups: Report[][] = [];
    for (const report of this.#reports.values()) {
      if (report.isEmergency && !isEmergency(report.key)) continue;
      const group = groups.findLast(([first]) => first.node === report.node && report.from - first.from <= TOGETHER_MS);
      if (group) group.push(report);
      else groups.push([report]);
    }
    return groups.map((group) => {
      const [{ key, node, from, select }] = group;
      const codes = group.map(({ code }) => code);
      return {
        kind: "dtc",
        isFault: true,
        keys: [key],
        from,
        to: Math.max(...group.map(({ to }) => to)),
        count: group.length,
        weight: 0.95,
        identity: `${node} ${codes.toSorted()}`,
        name: select,
        text: `${node} reports ${listSome(codes, CODES_NAMED)}.`,
      };
    });
  }
}
