import type { Caller } from "../contract/caller.ts";
import { Client } from "../ipc/client.ts";
import type { Endpoint } from "../ipc/endpoint.ts";
import { GUARD_RESET } from "../ipc/messages.ts";
import { Journal } from "../session/journal.ts";
import { type GuardReset, resetGuards } from "../verbs/connect/guard_reset.ts";

/** Asks the session's daemon, or if there is none clears the latch itself. */
export async function guardReset(endpoint: Endpoint, caller: Caller): Promise<GuardReset> {
  const client = await Client.dial(endpoint);
  if (!client) {
    return resetGuards({ latches: endpoint, journals: { audit: new Journal(endpoint.audit) } }, caller);
  }
  try {
    return await client.call(GUARD_RESET, {}, {
      caller,
      signal: new AbortController().signal,
      progress: () => {},
    }) as GuardReset;
  } finally {
    client.channel.close();
  }
}
