import { type Frame, keyOf } from "../../can/frame.ts";
import { sleep } from "../../common/async.ts";
import { now } from "../../common/clock.ts";
import { Failure, invalid, quote } from "../../common/failure.ts";
import { formatDuration } from "../../common/units.ts";
import type { Input, Output } from "../../contract/registry.ts";
import { ADDRESS_CLAIMED, ERASING, parsePgn, REQUEST } from "../../protocols/j1939/groups.ts";
import {
  DEFAULT_PRIORITY,
  GLOBAL_ADDRESS,
  NULL_ADDRESS,
  pgnOf,
  sourceAddress,
} from "../../protocols/j1939/identifier.ts";
import { bytesOf, frameOn, TURN_TIMEOUT_MS } from "../../protocols/j1939/transport.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { j1939Result } from "../shared/j1939_results.ts";
import { LARGEST_BUDGET, takeFitting } from "../shared/paging.ts";
import { frameResult, incompleteAnswers, negativeResponse, someWarnings } from "../shared/results.ts";
import { addressConflicts, addressInUse } from "../shared/j1939_addresses.ts";
import { GroupRequest } from "./group_request.ts";
import type { Session } from "../../session/session.ts";
import { requestSends } from "../../session/exchange.ts";
import type { Call, Outcome, Plan } from "../shared/plan.ts";
import { type Finding, judgeFindings } from "../../analysis/expression/expectation.ts";
import { SignalScope } from "../../catalog/signal_scope.ts";
import { judgeExpectation, unanswered, withJudgement } from "../shared/expectations.ts";
import { type GroupAnswer, j1939Expectation } from "./j1939_expectation.ts";

/** Nearly every node sends something once a second, so a session must be this old to know which addresses are taken. */
const LISTEN_FIRST_MS = 1100;

type Result = Output<"j1939_request">;

export function planJ1939Request(input: Input<"j1939_request">, call: Call): Plan<Result> {
  const { session, caller } = call;
  const { source, destination = GLOBAL_ADDRESS, timeout: timeoutMs = TURN_TIMEOUT_MS } = input;
  const route = { pgn: groupNamed(session.catalog, input.pgn), source, destination, priority: DEFAULT_PRIORITY };
  if (
    source === destination || destination === NULL_ADDRESS || source === NULL_ADDRESS && route.pgn !== ADDRESS_CLAIMED
  ) {
    throw invalid(
      `No such request can go from ${source} to ${destination}.`,
      "{{.source}} is our own address, and 254 is no node's.",
    );
  }
  const expectation = input.expect === undefined ? undefined : j1939Expectation(
    input.expect,
    new SignalScope(session.catalog, {
      select: parsePgn(input.pgn) === undefined ? input.pgn : `pgn:${route.pgn}`,
      source: destination === GLOBAL_ADDRESS ? undefined : destination,
    }),
  );
  const frame = frameOn({ ...route, pgn: REQUEST }, bytesOf(route.pgn, 3));
  const refusal = session.gate.limits.refusal(keyOf(frame), caller);
  if (refusal) throw refusal;
  const erases = ERASING.includes(route.pgn);
  if (erases && !input.allow_write) {
    throw new Failure(
      "denied",
      `Asking for PGN ${route.pgn} erases fault codes.`,
      "If that is meant, pass {{.allow_write}}.",
      { reason: "needs_allow_write" },
    );
  }
  refuseTaken(session, source);
  const purpose = {
    text: `the J1939 request for PGN ${route.pgn}`,
    isRequest: true,
    lifts: erases ? "allow_write" as const : undefined,
    logged: () => ({ pgn: route.pgn }),
  };
  return {
    sends: requestSends([frame], purpose),
    takesMs: { most: LISTEN_FIRST_MS + timeoutMs },
    run: () => ask(new GroupRequest(call, { route, timeoutMs, purpose }), frame, expectation),
  };
}

export function judgeJ1939Request(result: Result, input: Input<"j1939_request">): Outcome {
  const { responses: [frame], acknowledgements } = result;
  const refusal = acknowledgements?.find(({ positive }) => !positive);
  if (!refusal && result.incomplete && input.expect === undefined) {
    return { frame, inconclusive: true, failure: incompleteAnswers() };
  }
  const failure = refusal && negativeResponse(`Node ${refusal.source} answered: ${refusal.text}.`);
  return judgeExpectation({ frame, failure }, result, input);
}

function ask(request: GroupRequest, frame: Frame, expectation?: (answer: GroupAnswer) => Finding): Promise<Result> {
  const { session, plan: { route: { source } } } = request;
  return request.run(`j1939 ${source}`, async () => {
    const listenMs = session.bus.openedAt + LISTEN_FIRST_MS - now();
    if (listenMs > 0) await sleep(listenMs, request.context.signal);
    refuseTaken(session, source);
    request.skipToNow();
    await request.receive((await request.transmit(frame)).time);
  }, () => expectation ? judgedResultOf(request, expectation) : resultOf(request));
}

function groupNamed(catalog: Catalog, text: string): number {
  const pgn = parsePgn(text);
  if (pgn !== undefined) return pgn;
  const selection = /^-?\d/.test(text) ? undefined : catalog.select(text);
  if (selection?.isGroup) return pgnOf(selection.key);
  throw invalid(
    `{{.pgn}} ${quote(text)} is not a parameter group.`,
    "Give a PGN such as 65226, not an ID, or a J1939 message's name.",
  );
}

function refuseTaken({ latest }: Session, source: number): void {
  const cause = addressInUse(latest, source);
  if (cause) throw new Failure("denied", cause, "Give {{.source}} a free address; 249 and 250 are meant for tools.");
}

function silence({ route: { pgn, destination }, timeoutMs }: GroupRequest["plan"]): Failure {
  const who = destination === GLOBAL_ADDRESS ? "no node answered" : `node ${destination} did not answer`;
  const hint = ERASING.includes(pgn)
    ? "Faults may have been erased all the same, and a request to all is never acknowledged. Read DM1 and DM2 to see."
    : "Check the address and the PGN, or raise {{.timeout}}.";
  return new Failure("timeout", `The request was sent, but ${who} within ${formatDuration(timeoutMs)}.`, hint);
}

function judgedResultOf(request: GroupRequest, expectation: (answer: GroupAnswer) => Finding): Result {
  const { plan, responses, acknowledgements, problems, blindSpot } = request;
  const answers: GroupAnswer[] = [
    ...[...responses.values()].map((frame) => ({ source: sourceAddress(frame.id), positive: true, frame })),
    ...[...acknowledgements].map(([source, { positive }]) => ({ source, positive })),
  ];
  const mayLackOne = plan.route.destination === GLOBAL_ADDRESS || answers.length === 0;
  const missed = blindSpot && mayLackOne ? `${blindSpot}, so an answer may have been missed.` : undefined;
  if (answers.length + problems.size === 0) {
    return withJudgement({ responses: [], warnings: undefined }, unanswered(silence(plan), missed));
  }
  const doubts = someWarnings(missed, mayLackOne && problems.size > 0 && "Not every node's answer came whole.");
  return withJudgement(resultOf(request), judgeFindings(answers.map(expectation), doubts));
}

function resultOf(
  { plan, session: { catalog, latest }, responses, acknowledgements, problems, refusal, blindSpot }: GroupRequest,
): Result {
  const { route: { pgn, destination } } = plan;
  if (responses.size + acknowledgements.size === 0) {
    if (problems.size > 0) {
      throw new Failure(
        refusal?.code ?? "io_error",
        [...problems].slice(0, 3).join(" "),
        refusal?.hint ?? "Try again.",
      );
    }
    throw silence(plan);
  }
  const mayLackOne = destination === GLOBAL_ADDRESS || responses.size === 0;
  const shown = takeFitting(
    [...responses.values()].sort((a, b) => sourceAddress(a.id) - sourceAddress(b.id)),
    LARGEST_BUDGET,
    (frame) => ({
      ...frameResult(frame, catalog.describing(keyOf(frame))[0]),
      ...j1939Result(frame, true, catalog.spnName),
    }),
  );
  return {
    responses: shown,
    acknowledgements: acknowledgements.size > 0
      ? [...acknowledgements].map(([source, answer]) => ({ source, ...answer }))
      : undefined,
    incomplete: mayLackOne && problems.size > 0 || destination === GLOBAL_ADDRESS && blindSpot !== undefined ||
      undefined,
    warnings: someWarnings(
      ...[...problems].slice(0, 8),
      pgn === ADDRESS_CLAIMED && addressConflicts(latest),
      shown.length < responses.size && `Only ${shown.length} of ${responses.size} answers fit; ask one node at a time.`,
      blindSpot && destination === GLOBAL_ADDRESS && `${blindSpot}, so an answer may have been missed.`,
    ),
  };
}
