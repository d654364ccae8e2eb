// What the loaded descriptions add to the answers to one request.
import type { AnswerValue } from "../../analysis/expression/answer_names.ts";
import type { FrameKey } from "../../can/frame.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import {
  type DescribedEcu,
  describedEcus,
  ecusAnswering,
  type NamedService,
  withFaultTexts,
} from "../../catalog/ecus.ts";
import { shorten } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import type { Output } from "../../contract/registry.ts";
import type { FrameResult } from "../../contract/shapes.ts";
import { readBlock } from "../../dbc/blocks.ts";
import { readRaw } from "../../dbc/decode.ts";
import { isBlock, type Signal } from "../../dbc/model.ts";
import { fits, lengthsOf, responseLayout, serviceOf } from "../../dbc/services/codec.ts";
import type { Layout } from "../../dbc/services/model.ts";
import type { Addressing } from "../../protocols/diagnostics/addressing.ts";
import type { Interpretation } from "../../protocols/diagnostics/response.ts";
import { NEGATIVE_RESPONSE } from "../../protocols/diagnostics/services.ts";
import { signalsResult } from "./value_entries.ts";

/** The answer needs most of a reply's room. */
const MAX_HEX_SHOWN = 513;
const SENT_BUDGET = 1500;

interface Answer {
  key: FrameKey;
  message: Uint8Array;
}

export type Described = Interpretation & Pick<FrameResult, "name" | "signals" | "signals_omitted">;

export class DescribedAnswers {
  readonly #ecus: DescribedEcu[];
  /** What the request is to each ECU that may answer. */
  readonly #services: NamedService[];

  /** `ecus` describe the target, and `named` is the service if the request was given by name. */
  constructor(
    readonly catalog: Catalog,
    readonly request: Uint8Array,
    readonly addressing: Pick<Addressing, "functional" | "isReply">,
    ecus: DescribedEcu[],
    readonly named?: NamedService,
  ) {
    this.#ecus = addressing.functional
      ? describedEcus(catalog).filter(({ link }) => link && addressing.isReply(link.reply))
      : [...named ? [named.ecu] : [], ...ecus];
    this.#services = named && !addressing.functional ? [named] : this.#ecus.flatMap((ecu) => {
      const service = serviceOf(ecu.services, request);
      return service ? [{ ecu, service }] : [];
    });
  }

  /** Whether this is the answer that the named service is described to have, although the standard has another. */
  accepts(message: Uint8Array): boolean {
    return this.named?.service.responses.some((layout) => layout.prefix.length > 0 && fits(layout, message)) ?? false;
  }

  /** The standard's reading of an answer, with its named values and its fault codes' texts. */
  describe(answer: Answer, standard: Described): Described {
    const { message } = answer;
    const { decoded } = standard;
    const dtcs = decoded?.dtcs && withFaultTexts(decoded.dtcs, this.#ecus.filter((ecu) => this.#isOf(ecu, answer)));
    const known = dtcs ? { ...standard, decoded: { ...decoded, dtcs } } : standard;
    const warning = standard.warning ?? this.doubt(answer);
    const found = this.#layoutOf(answer);
    if (!found) return { ...known, warning };
    // A list that the standard has decoded need not be given again as bytes.
    const signals = found.layout.signals.filter(({ undecoded }) => !(undecoded && dtcs));
    const values = signals.length > 0 && signalsResult(signals, message, message.length);
    return { ...known, positive: known.positive || this.accepts(message), name: found.name, ...values, warning };
  }

  /** Why the description may not be this ECU's, so that its values prove nothing. */
  doubt(answer: Answer): string | undefined {
    const { message } = answer;
    const expected = this.#serviceFor(answer)?.service;
    if (!expected?.responses.length || message[0] === NEGATIVE_RESPONSE) return undefined;
    const layout = responseLayout(expected, message);
    const advice = "The description may be of another variant.";
    if (!layout) return `The answer is not the one that ${expected.name} is described to have. ${advice}`;
    if (fits(layout, message)) return undefined;
    const { least, most } = lengthsOf(layout, message);
    const described = message.length < least ? `at least ${least}` : `at most ${most}`;
    return `The answer has ${message.length} bytes, where ${expected.name} is described to have ${described}. ${advice}`;
  }

  /** What a request by name came to, with its values as they were rounded. */
  sent(): Output<"diag_request">["sent"] {
    const { named, request } = this;
    const signals = named?.service.request.signals ?? [];
    if (signals.length === 0) return undefined;
    return {
      payload_hex: shorten(toHex(request), MAX_HEX_SHOWN),
      ...signalsResult(signals, request, request.length, SENT_BUDGET),
    };
  }

  /** The values that `expect` may name. */
  values(): AnswerValue<Answer>[] {
    const signals = this.#services.flatMap(({ service }) => service.responses.flatMap(({ signals }) => signals));
    return [...Map.groupBy(signals, ({ name }) => name)].map(([name, [first]]) => {
      const isText = isBlock(first);
      const read = (answer: Answer): ReturnType<AnswerValue<Answer>["read"]> => {
        const own = this.#layoutOf(answer)?.layout.signals.find((signal) => signal.name === name);
        if (!own || !isAlike(own, first) || this.doubt(answer)) return undefined;
        return (isText ? readBlock : readRaw)(own, answer.message, answer.message.length);
      };
      return isText ? { name, type: "text", read } : { name, signal: first, read };
    });
  }

  #isOf(ecu: DescribedEcu, { key }: Answer): boolean {
    return !this.addressing.functional || ecusAnswering(this.catalog, key).some(({ alias }) => alias === ecu.alias);
  }

  #serviceFor(answer: Answer): NamedService | undefined {
    return this.#services.find(({ ecu }) => this.#isOf(ecu, answer));
  }

  #layoutOf(answer: Answer): { name: string; layout: Layout } | undefined {
    const found = answer.message[0] === NEGATIVE_RESPONSE ? undefined : this.#serviceFor(answer);
    const layout = found && responseLayout(found.service, answer.message);
    return layout && { name: `${found.ecu.alias}.${found.service.name}`, layout };
  }
}

/** A condition is parsed once, so a raw value counts only where it means what it meant then. */
function isAlike(one: Signal, other: Signal): boolean {
  return one === other ||
    one.type === other.type && one.scale.factor === other.scale.factor && one.scale.offset === other.scale.offset &&
      one.table === other.table;
}
