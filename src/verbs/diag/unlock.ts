// UDS security access, for a flash and for a single request alike.
import { now } from "../../common/clock.ts";
import { Failure, invalid } from "../../common/failure.ts";
import type { Input } from "../../contract/registry.ts";
import { requireSeedLevel } from "../../protocols/diagnostics/security.ts";
import { describeRequest } from "../../protocols/diagnostics/services.ts";
import { benchEcuOf } from "../../session/bench_ecus.ts";
import type { Session } from "../../session/session.ts";
import type { Purpose } from "../../session/transmit_gate.ts";
import type { Call } from "../shared/plan.ts";
import { Conversation, Refused } from "./conversation.ts";
import type { DiagRequest } from "./diag_exchange.ts";
import { computeKey, KEY_WITHIN_MS, type KeyProgram, keyProgramOf } from "./key_program.ts";

const SECURITY_ACCESS = 0x27;
const TOO_MANY_ATTEMPTS = 0x36;
const DELAY_NOT_EXPIRED = 0x37;
/** Busy, too early, or in the wrong session. Any other refusal of a key may have counted as a wrong attempt. */
const KEY_NOT_TRIED = [0x21, DELAY_NOT_EXPIRED, 0x7e, 0x7f];
/** ECUs commonly refuse a seed for 10 s after they start, or after a wrong key. */
const DELAY_WITHIN_MS = 30_000;
const DELAY_PAUSE_MS = 1000;
const MAX_REMEMBERED = 256;
const NOT_AGAIN = "Do not try again: an ECU locks itself after a few wrong keys. A person must check the key_command.";

/** The seeds and keys that each session has seen rejected. Some ECUs give the same seed until it is answered rightly. */
const rejected = new WeakMap<Session, string[]>();

/** Enters a security level. It sends at most one key. */
export async function unlock(conversation: Conversation, level: number, program: KeyProgram): Promise<void> {
  const seed = await seedOf(conversation, level);
  // That is how an ECU says that it is unlocked already.
  if (seed.every((byte) => byte === 0)) return;
  const key = await conversation.meanwhile((signal) => computeKey(program, level, seed, signal));
  const known = rejected.getOrInsert(conversation.call.session, []);
  const attempt = [conversation.link.addressing.reply, level, seed.toHex(), key.toHex()].join();
  if (known.includes(attempt)) {
    throw keyRejected(
      "The ECU has been sent this key for this seed before, and did not accept it. It was not sent again.",
    );
  }
  try {
    await conversation.ask(Uint8Array.of(SECURITY_ACCESS, level + 1, ...key));
  } catch (thrown) {
    const isRejected = thrown instanceof Refused && !KEY_NOT_TRIED.includes(thrown.nrc);
    // An answer that never came may have been a rejection.
    const mayBeRejected = isRejected || Failure.from(thrown).code === "timeout";
    if (mayBeRejected && known.push(attempt) > MAX_REMEMBERED) known.shift();
    throw isRejected ? keyRejected(thrown.message) : thrown;
  }
}

function keyRejected(cause: string): Failure {
  return new Failure("denied", cause, NOT_AGAIN, { reason: "key_rejected" });
}

async function seedOf(conversation: Conversation, level: number): Promise<Uint8Array> {
  for (const deadline = now() + DELAY_WITHIN_MS;; await conversation.pause(DELAY_PAUSE_MS)) {
    try {
      const answer = await conversation.ask(Uint8Array.of(SECURITY_ACCESS, level));
      if (answer && answer.length > 2) return answer.subarray(2);
      throw new Failure("io_error", `The ECU's answer for level ${level} holds no seed.`, "Check the level.");
    } catch (thrown) {
      if (!(thrown instanceof Refused)) throw thrown;
      if (thrown.nrc === DELAY_NOT_EXPIRED && now() < deadline) continue;
      const isLockedOut = [TOO_MANY_ATTEMPTS, DELAY_NOT_EXPIRED].includes(thrown.nrc);
      const hint = "Check the level. Most ECUs give a seed only after 10 03 or 10 02.";
      throw thrown.with({ hint: isLockedOut ? "The ECU has locked itself for a time, or until it is reset." : hint });
    }
  }
}

/** What `unlock` adds to the plan of a request. */
export interface Unlocking {
  purpose: Purpose;
  mostMs: number;
  run(): Promise<void>;
}

export function planUnlock(
  level: number,
  { target, allow_write }: Input<"diag_request">,
  request: DiagRequest,
  call: Call,
): Unlocking {
  const { session, caller, sent } = call;
  requireSeedLevel(level);
  if (request.addressing.functional) throw invalid("{{.unlock}} is for one ECU.", "Target that ECU's own request ID.");
  const [, ecu] = benchEcuOf(session.policy, target, request.addressing.request, request.link.txAddress) ?? [];
  const program = keyProgramOf(session.settings, caller, ecu?.key_command);
  if (!allow_write) {
    const cause = "{{.unlock}} changes the ECU's state, and a wrong key can lock it.";
    throw new Failure("denied", cause, "If that is meant, pass {{.allow_write}}.", { reason: "needs_allow_write" });
  }
  const purpose: Purpose = {
    text: `unlocking security level ${level} for the diagnostic request ${describeRequest(request.request)}`,
    isRequest: true,
    lifts: "allow_write",
    logged: () => ({ service: describeRequest(Uint8Array.of(SECURITY_ACCESS)), unlock: level }),
  };
  return {
    purpose,
    mostMs: DELAY_WITHIN_MS + KEY_WITHIN_MS,
    async run(): Promise<void> {
      const job = session.jobs.begin("request", caller);
      const conversation = new Conversation(call, job, request, purpose);
      await conversation.inTurn(() => unlock(conversation, level, program)).finally(() => job.end());
      await sent.logged;
      // The request itself gets a line of its own in the audit log.
      sent.logged = undefined;
    },
  };
}
