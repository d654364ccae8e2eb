import { type Frame, keyOf, WHOLE } from "../../can/frame.ts";
import type { FrameResult } from "../../contract/shapes.ts";
import { failureMode, faultsOf, isFaultList, lampsOf } from "../../protocols/j1939/faults.ts";
import { GLOBAL_ADDRESS, routeOf } from "../../protocols/j1939/identifier.ts";

export type SpnNames = (spn: number) => string | undefined;

type J1939Result = Pick<FrameResult, "pgn" | "source" | "destination" | "parts" | "lamps" | "dtcs">;

/** What a frame says as J1939. An extended ID alone does not show that it is that, so `isGroup` says that it is known. */
export function j1939Result(
  frame: Frame & { parts?: number; destination?: number },
  isGroup = false,
  spnName?: SpnNames,
): J1939Result {
  const [isWhole, hasFaults] = [(frame.flags & WHOLE) > 0, isFaultList(frame)];
  if (!isGroup && !isWhole && !hasFaults) return {};
  const { pgn, source, ...route } = routeOf(keyOf(frame));
  const destination = (isWhole ? frame.destination : undefined) ?? route.destination;
  return {
    pgn,
    source,
    destination: destination === GLOBAL_ADDRESS ? undefined : destination,
    parts: isWhole ? frame.parts : undefined,
    ...hasFaults && {
      lamps: lampsOf(frame),
      dtcs: faultsOf(frame).map(({ isOldLayout, ...fault }) => ({
        ...fault,
        failure: failureMode(fault.fmi),
        name: isOldLayout ? undefined : spnName?.(fault.spn),
        spn_uncertain: isOldLayout || undefined,
      })),
    },
  };
}
