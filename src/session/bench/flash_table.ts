import { invalid } from "../../common/failure.ts";
import type { FlashSettings } from "../../contract/flash_keys.ts";
import { parsePhase, PHASES } from "../../protocols/firmware/recipe.ts";
import type { Entry } from "../../contract/toml_entries.ts";

const NEEDS = [["driver_address", "driver"], ["driver_download", "driver"], ["fill", "align"]] as const;

/** Checks the lines of an [ecu.NAME.flash], so that a mistake in one shows long before anything is erased. */
export function checkFlashTable(table: Entry, settings: FlashSettings, hasKeyCommand: boolean): void {
  for (const phase of PHASES) {
    table.children.get(phase)?.read(() => {
      const unlocks = parsePhase(phase, settings[phase]!).some(({ kind }) => kind === "unlock");
      if (unlocks && !hasKeyCommand) throw invalid("It unlocks the ECU, which has no key_command.", "Add that key.");
    });
  }
  for (const [key, needed] of NEEDS) {
    if (settings[key] === undefined || settings[needed] !== undefined) continue;
    throw table.children.get(key)!.blame(invalid(`It goes only with ${needed}.`, `Add ${needed}, or leave it out.`));
  }
}
