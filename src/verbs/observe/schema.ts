import { arbId, isExtended } from "../../can/frame.ts";
import { shorten } from "../../common/failure.ts";
import { toHex } from "../../common/hex.ts";
import { onlyReads } from "../../protocols/diagnostics/services.ts";
import type { FoundFault, FoundService } from "../../catalog/service_search.ts";
import { printable } from "../../common/printable.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { describeWidth, initialValue } from "../../dbc/limits.ts";
import { isFloat, type Signal } from "../../dbc/model.ts";
import { describeRanges } from "../../dbc/multiplexing.ts";
import { labelledValue } from "../../dbc/value.ts";
import { addressText, fullName } from "../../protocols/canopen/dictionary.ts";
import { jsonValue } from "../../protocols/canopen/values.ts";
import { pgnOf } from "../../protocols/j1939/identifier.ts";
import type { Catalog, Definition } from "../../catalog/catalog.ts";
import { dbcWarnings } from "../../catalog/dbc_files.ts";
import { findAll, findDefinitions, type Found, type FoundObject, searchAdvice } from "../../catalog/search.ts";
import { DEFAULT_BUDGET, LARGEST_BUDGET, paginate, sizeOf, takeFitting } from "../shared/paging.ts";
import { REST_BUS_FOOTER, REST_BUS_HEADER, restBusLines } from "./rest_bus.ts";
import type { Session } from "../../session/session.ts";

/** They must fit beside a full page. */
const MAX_WARNINGS = 4;
const MAX_SENDERS_SHOWN = 32;
const MAX_PREFIX_SHOWN = 64;
const MAX_LABELS_IN_LINE = 12;

type MessageResult = NonNullable<Output<"schema">["messages"]>[number];
type ObjectResult = NonNullable<Output<"schema">["objects"]>[number];
type ServiceResult = NonNullable<Output<"schema">["services"]>[number];
type SignalResult = NonNullable<MessageResult["signals"]>[number];

export function schema({ catalog, bus }: Session, input: Input<"schema">): Output<"schema"> {
  return describeCatalog(catalog, input, bus.info.fd);
}

/** Nothing is known of the bus that a script will run on, so it has the CAN FD messages too. */
export function schemaOfFiles(catalog: Catalog, input: Input<"schema">): Output<"schema"> {
  const warnings = dbcWarnings(catalog.files, MAX_WARNINGS).slice(0, MAX_WARNINGS + 1);
  return { ...describeCatalog(catalog, input, true), warnings: warnings.length > 0 ? warnings : undefined };
}

function describeCatalog(catalog: Catalog, input: Input<"schema">, isFd: boolean): Output<"schema"> {
  if (input.script) {
    const { page, ...paging } = paginate(
      findDefinitions(catalog, input),
      input,
      ([definition]) => restBusLines(catalog, definition, isFd),
      500,
    );
    const rest = paging.next_offset &&
      `# INCOMPLETE: ${paging.total - paging.next_offset} more messages did not fit. Give a limit to get them all.`;
    return { script: `${[REST_BUS_HEADER, ...page, rest, REST_BUS_FOOTER].filter(Boolean).join("\n\n")}\n`, ...paging };
  }
  const budget = input.limit === undefined ? DEFAULT_BUDGET : LARGEST_BUDGET;
  const describe = (item: Found): MessageResult | ObjectResult | ServiceResult | FoundFault => {
    if (Array.isArray(item)) return describeFound(item, input, budget);
    if ("entry" in item) return describeObject(item);
    return "service" in item
      ? describeService(item, input, budget)
      : { ...item, text: shorten(item.text, budget / 20) };
  };
  // All else follows the messages in one list, so that one offset pages through the whole.
  const { page, ...paging } = paginate(findAll(catalog, input), input, describe);
  const some = <T>(items: T[]): T[] | undefined => items.length > 0 ? items : undefined;
  return {
    messages: page.filter((item) => "arb_id" in item),
    objects: some(page.filter((item) => "object" in item)),
    services: some(page.filter((item) => "request_hex" in item)),
    faults: some(page.filter((item) => "raw_hex" in item)),
    note: paging.total === 0 ? searchAdvice(catalog, input) : undefined,
    ...paging,
  };
}

function describeFound(
  [definition, picked]: [Definition, Signal[]],
  input: Input<"schema">,
  budget: number,
): MessageResult {
  const result = describeMessage(definition, budget);
  return input.brief ? result : { ...result, ...signalPage(picked, input, budget - sizeOf(result) - 100, budget) };
}

/** A service's signals are the values that its request needs. Those of its response are given in short. */
function describeService(
  { alias, service, values, results }: FoundService,
  input: Input<"schema">,
  budget: number,
): ServiceResult {
  const { name, comment, request: { prefix } } = service;
  const result = {
    name: `${alias}.${name}`,
    alias,
    request_hex: toHex(prefix, Math.min(prefix.length, MAX_PREFIX_SHOWN)),
    needs_allow_write: !onlyReads(prefix) || undefined,
    comment: comment && shorten(comment, budget / 20),
  };
  if (input.brief) return result;
  const lines = takeFitting(results, budget / 4, signalLine);
  const more = results.length > lines.length ? [`and ${results.length - lines.length} more`] : [];
  const whole = { ...result, response_text: [...lines, ...more].join("\n") || undefined };
  return { ...whole, ...signalPage(values, input, budget - sizeOf(whole) - 100, budget) };
}

function signalPage(
  picked: Signal[],
  input: Input<"schema">,
  room: number,
  budget: number,
): Pick<MessageResult, "signals" | "signals_text" | "next_signal_offset"> {
  const offset = input.signal_offset ?? 0;
  const remaining = picked.slice(offset);
  const lines = input.compact ? takeFitting(remaining, room, signalLine) : undefined;
  const signals = lines ? undefined : takeFitting(remaining, room, (signal) => describeSignal(signal, budget));
  const { length } = (lines ?? signals)!;
  const next_signal_offset = length < remaining.length ? offset + length : undefined;
  return { signals, signals_text: lines?.join("\n"), next_signal_offset };
}

function describeObject({ alias, node, entry }: FoundObject): ObjectResult {
  const { type, access, unit, comment } = entry;
  const [min, max, initial] = [entry.min, entry.max, entry.initial].map((one) =>
    one === undefined ? undefined : jsonValue(one)
  );
  const identity = { alias, node, object: addressText(entry), name: fullName(entry) };
  return { ...identity, type: type?.name, access, min, max, unit, initial, comment };
}

/** No one comment or value table may take more than a share of the reply; with a `limit`, the shares are vast. */
function describeMessage(definition: Definition, budget: number): MessageResult {
  const { name, alias, key, fd, len, brs, j1939, cycleMs, senders, comment, damage, container, answer } = definition;
  return {
    name,
    alias,
    arb_id: arbId(key),
    extended: isExtended(key),
    fd,
    len,
    brs: brs || undefined,
    pgn: j1939 ? pgnOf(key) : undefined,
    cycle_ms: cycleMs,
    senders: senders?.length ? senders.slice(0, MAX_SENDERS_SHOWN).map((node) => shorten(node, 64)) : undefined,
    comment: comment ? shorten(comment, budget / 20) : undefined,
    damaged: damage,
    answer_hex: answer && toHex(answer.prefix),
    any_id: answer?.isOnAnyId || undefined,
    container: container && (container.idBytes === 3 ? "short_header" : "long_header"),
  };
}

function describeSignal(signal: Signal, budget: number): SignalResult {
  const { name, type, startBit, field, bigEndian, scale, range, unit, comment, isSelector, branch, pdu } = signal;
  const labels = signal.table?.labels;
  // Keyed by the physical value, since that is what a send takes and a read gives.
  const shown = labels && takeFitting([...labels], budget / 3, ([raw, text]) => [labelledValue(signal, raw), text]);
  return {
    name,
    type,
    start_bit: startBit,
    bit_len: field.bitLength,
    byte_order: bigEndian ? "big_endian" : "little_endian",
    factor: scale.factor,
    offset: scale.offset,
    min: range?.min,
    max: range?.max,
    unit: unit || undefined,
    labels: shown && Object.fromEntries(shown),
    labels_omitted: shown && labels.size - shown.length || undefined,
    initial: initialValue(signal),
    spn: signal.spn,
    comment: comment ? shorten(comment, budget / 20) : undefined,
    multiplexer: isSelector || undefined,
    multiplexed_by: branch?.selector.name,
    multiplexer_ranges: branch?.ranges,
    pdu: pdu?.name,
    pdu_id: pdu?.id,
    min_bytes: signal.block?.minBytes,
    max_bytes: signal.block?.maxBytes === Infinity ? undefined : signal.block?.maxBytes,
    undecoded: signal.undecoded,
  };
}

/** What it takes to read or send a signal: `Speed -8000..8000 rpm`, `Mode 0..3 0=OFF 1=ON`. */
function signalLine(signal: Signal): string {
  const { name, range, unit, table, isSelector, branch, pdu } = signal;
  const labels = [...table?.labels ?? []];
  const width = isFloat(signal) ? signal.type : describeWidth(signal);
  return printable(
    [
      name,
      range ? `${range.min}..${range.max}` : width,
      shorten(unit, 40),
      ...labels.slice(0, MAX_LABELS_IN_LINE).map(([raw, text]) => `${labelledValue(signal, raw)}=${shorten(text, 40)}`),
      labels.length > MAX_LABELS_IN_LINE && `(${labels.length - MAX_LABELS_IN_LINE} more labels)`,
      isSelector && "(selector)",
      signal.undecoded && `(not decoded: ${signal.undecoded})`,
      pdu && `in PDU ${pdu.name}`,
      branch && `if ${branch.selector.name} is ${shorten(describeRanges(branch.ranges), 80)}`,
    ].filter(Boolean).join(" "),
  );
}
