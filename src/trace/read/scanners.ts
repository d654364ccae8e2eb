import { AscScanner } from "./asc_fast_path.ts";
import { CandumpScanner } from "./candump_fast_path.ts";
import type { LineScanner, ScanPlan } from "./frame_rows.ts";

export function scannerFor(plan: ScanPlan): LineScanner {
  return plan.format === "asc" ? new AscScanner() : new CandumpScanner(plan);
}
