// Whoever interrupts a flash must learn how it has left the ECU.
import type { Dispatcher } from "../../client/dispatcher.ts";
import { sleep } from "../../common/async.ts";
import type { Output } from "../../contract/registry.ts";

const LOOK_EVERY_MS = 50;
const MAX_LOOKS = 40;

/** The flash that this process began, once the daemon has ended it. Nothing if it never began, or cannot be asked for. */
export async function interruptedFlash(dispatcher: Dispatcher): Promise<Output<"status">["flash"]> {
  for (let looks = 1;; looks++) {
    const flash = (await dispatcher.call("status", {}).catch(() => undefined))?.flash;
    if (!flash?.by.includes(`(pid ${Deno.pid})`)) return undefined;
    if (!flash.running || looks === MAX_LOOKS) return flash;
    await sleep(LOOK_EVERY_MS);
  }
}
