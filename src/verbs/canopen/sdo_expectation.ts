// The names that `expect` may use on the answer to an SDO request.
import { type AnswerValue, expectOfAnswer } from "../../analysis/expression/answer_names.ts";
import type { Finding } from "../../analysis/expression/expectation.ts";
import { rawField } from "../../analysis/operand.ts";
import { invalid } from "../../common/failure.ts";
import { toRaw } from "../../dbc/model.ts";
import { type DataType, isWhole } from "../../protocols/canopen/data_types.ts";

export interface SdoAnswer {
  /** Absent after an abort, as is the value. */
  payload?: Uint8Array;
  value?: number | string;
  abortCode?: number;
}

/** Parses `expect` for an object of that type, and gives the function that applies it to the answer. */
export function sdoExpectation(text: string, type?: DataType): (answer: SdoAnswer) => Finding {
  // Some nodes abort with the code 0, which must not read as "no abort".
  const abort: AnswerValue<SdoAnswer> = {
    name: "abort",
    type: "code",
    read: ({ abortCode }) => abortCode === undefined ? 0 : abortCode || -1,
  };
  const hasValue = type !== undefined && type.kind !== "bytes";
  const refuseValue = (name: string): never => {
    throw invalid(
      name === "value" ? "The object has no known type of number or text, and so no value." : `An SDO has no ${name}.`,
      "It has value (with an EDS, or {{.type}}), abort, len, byteN and bit fields such as bits0:16.",
    );
  };
  return expectOfAnswer(text, {
    values: hasValue ? [valueOf(type), abort] : [abort],
    bytesOf: ({ payload }) => payload,
    others: refuseValue,
  });
}

function valueOf(type: DataType): AnswerValue<SdoAnswer> {
  const name = "value";
  if (type.kind === "text") return { name, type: "text", read: ({ value }) => value };
  if (!isWhole(type)) return { name, read: ({ value }) => value === undefined ? value : Number(value) };
  const signal = rawField(name, 0, 64, false, true);
  return { name, signal, read: ({ value }) => value === undefined ? value : toRaw(BigInt(value)) };
}
