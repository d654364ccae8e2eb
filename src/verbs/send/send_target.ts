import { invalid } from "../../common/failure.ts";
import type { Input } from "../../contract/registry.ts";
import { isAddressed, keyOfRoute, routeOf } from "../../protocols/j1939/identifier.ts";
import type { Catalog, Selection } from "../../catalog/catalog.ts";

/** The message that a send names, at the identity that its J1939 addresses give it. */
export function sendTarget(
  catalog: Catalog,
  input: Pick<Input<"message_send">, "target" | "source" | "destination" | "data">,
): Selection {
  const { target, source, destination, data } = input;
  const selection = catalog.select(target);
  if (!selection.isGroup) {
    if (source === undefined && destination === undefined) return selection;
    throw invalid(
      `${selection.label} is not a J1939 message's name or a PGN.`,
      "Leave out {{.source}} and {{.destination}}.",
    );
  }
  const route = routeOf(selection.key);
  const isByPgn = selection.label !== selection.message?.name;
  if (isByPgn && (source === undefined || destination === undefined && isAddressed(route.pgn))) {
    throw invalid(`${selection.label} alone is no ID.`, "Give {{.source}}, and {{.destination}} if the group has one.");
  }
  const key = keyOfRoute({ ...route, source: source ?? route.source, destination: destination ?? route.destination });
  const isRaw = isByPgn && typeof data === "string" && !/[={]/.test(data);
  return { ...selection, key, message: selection.message && !isRaw ? { ...selection.message, key } : undefined };
}
