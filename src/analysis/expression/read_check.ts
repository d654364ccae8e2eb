import { type FrameEvent, type FrameKey, isDiagnostic, keyOf } from "../../can/frame.ts";
import type { Hole, Holes } from "../../can/holes.ts";
import { senderText } from "../../can/topic.ts";
import { isConditional } from "../../dbc/model.ts";
import { sourceAddress, withoutPriority } from "../../protocols/j1939/identifier.ts";
import { belongsTo, type MessageStream, type Operand, rawIn } from "../operand.ts";
import { QueuedPdus } from "../queued_pdus.ts";
import { FreshInputs } from "./derivation.ts";
import { type Expectation, type Finding, judgeFindings, type Judgement, whyUntested } from "./expectation.ts";
import type { Read } from "./evaluate.ts";
import { operandsOf } from "./tree.ts";

/** One sender's values, and the time of its last frame of the selected message. */
interface Sender {
  inputs: FreshInputs;
  heardAt: number;
  /** Operands of which that frame gave no value, though every frame should. */
  dropped: Operand[];
}

/** Judges `expect` on what a read returns: the values as they are now or, with a count, each of the last frames. */
export class ReadCheck {
  readonly operands: Operand[];
  readonly #senders = new Map<FrameKey, Sender>();
  readonly #namesOthers: boolean;
  /** With a count: the last findings, each with the stretch of time on which it rests. */
  readonly #recent: { finding: Finding; from: number; to: number }[] = [];
  /** For each ECU that has given no readable answer since, the last one that could not be read. */
  readonly #unread = new Map<string, Hole>();
  #seen = 0;
  readonly #queued?: QueuedPdus;

  constructor(
    readonly expectation: Expectation,
    readonly question: { selected: MessageStream; count?: number; from?: number },
    readonly holes: Holes,
  ) {
    this.operands = operandsOf(expectation.tree);
    this.#queued = QueuedPdus.of(this.operands);
    this.#namesOthers = this.operands.some(({ latched }) => latched);
  }

  readonly noteUnread = (key: FrameKey, hole: Hole): void => {
    if (hole.to >= (this.question.from ?? -Infinity)) this.#unread.set(senderText(key), hole);
  };

  take(frame: FrameEvent): void {
    const { selected, count, from = -Infinity } = this.question;
    const isSelected = belongsTo(frame, selected);
    if (!isSelected && !this.#namesOthers) return;
    if (this.#unread.size > 0 && isDiagnostic(keyOf(frame))) this.#unread.delete(senderText(keyOf(frame)));
    const sender = this.#senders.getOrInsertComputed(this.#namesOthers ? 0 : withoutPriority(keyOf(frame)), () => ({
      inputs: new FreshInputs(this.expectation.tree, this.holes),
      heardAt: -Infinity,
      dropped: [],
    }));
    sender.inputs.take(frame);
    if (!isSelected || frame.time < from) return;
    sender.heardAt = frame.time;
    sender.dropped = this.operands.filter(({ latched, signal }) =>
      !latched && !isConditional(signal) && rawIn(frame, signal) === undefined
    );
    if (count === undefined) return;
    let finding = this.#findingAt(frame.time, sender, `frame ${frame.seq}`);
    if (finding.holds && this.#queued?.earlierIn(frame).length) {
      finding = {
        ...finding,
        holds: undefined,
        doubts: [`Frame ${frame.seq} holds a PDU several times, and only its last copy was tested.`],
      };
    }
    this.#recent[this.#seen++ % count] = { finding, from: Math.min(frame.time, sender.inputs.restsOn), to: frame.time };
  }

  /** `moment` is now, or the end of the span. Call it once the holes are all known. */
  judge(moment: number): Judgement {
    const { count, selected } = this.question;
    const heard = [...this.#senders].filter(([, { heardAt }]) => heardAt > -Infinity);
    if (count === undefined) {
      const labelOf = (key: FrameKey): string => isDiagnostic(key) ? senderText(key) : `address ${sourceAddress(key)}`;
      const unread = this.#unread.values().find(({ from }) => from <= moment);
      return judgeFindings(
        heard.map(([key, one]) => this.#findingAt(moment, one, labelOf(key))),
        unread ? [`An ECU's latest answer could not be read. ${unread.cause}`] : [],
      );
    }
    const recent = this.#recent.toSorted((a, b) => b.to - a.to);
    const [hole] = this.holes.between(Math.min(...recent.map(({ from }) => from)), moment);
    return judgeFindings(recent.map(({ finding }) => finding), [
      ...recent.length < count ? [`Only ${recent.length} of the ${count} frames of ${selected.label} came.`] : [],
      ...hole ? [`Frames may be missing among or after these. ${hole.cause}`] : [],
      ...heard.flatMap(([, { inputs }]) => inputs.latches.doubts(moment, this.holes)),
    ]);
  }

  #findingAt(time: number, { inputs, dropped }: Sender, label: string): Finding {
    inputs.time = time;
    const read: Read = (operand) => dropped.includes(operand) ? undefined : inputs.read(operand);
    const finding = this.expectation.apply(read, inputs);
    if (finding.holds !== undefined) return { ...finding, label };
    return { ...finding, label, doubts: [whyUntested(finding), ...inputs.latches.doubts(time, this.holes)] };
  }
}
