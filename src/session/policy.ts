import type { Protection } from "../can/protection.ts";
import type { IdMatch } from "../bus/rules/id_match.ts";
import type { Rules } from "../bus/rules/rules.ts";
import type { FrameKey } from "../can/frame.ts";
import type { EcuSettings, ProtectionSettings } from "../contract/bench.ts";

/** A session's limits and its bench's knowledge, with every name resolved. */
export interface Policy {
  /** Absent if every ID is allowed. */
  allowed?: Set<FrameKey>;
  rules: Rules;
  protections: { ids: IdMatch; settings: ProtectionSettings; resolved: Protection }[];
  /** Each with raw IDs as its `target` and `reply`. */
  ecus: Map<string, EcuSettings>;
}
