import type { Output } from "../../../contract/registry.ts";
import type { ShareAddress } from "../../share/mod.ts";
import { type Cell, phrase, table } from "../layout.ts";

export function addressLines({ host, port, bus, pty }: ShareAddress, allowTx: string[] = []): string[] {
  return [
    ...table([["socketcand", `${host}:${port}, bus ${bus}`], ...pty ? [["slcan", pty]] : []]),
    `${allowTx.length > 0 ? `Clients may send on ${allowTx.join(", ")}` : "Clients only listen"}. Ctrl-C ends it.`,
  ];
}

/** The rows of `status` for each share and each of its clients. */
export function shareFacts({ shares = [] }: Output<"status">): Cell[][] {
  return shares.flatMap(({ pid, port, pty, checks_user, allow_tx, can_send, clients, clients_omitted }) => {
    const silent = allow_tx.length > 0 ? "a stop has ended its clients' sending" : "clients only listen";
    const policy = can_send ? `clients may send on ${allow_tx.join(", ")}` : silent;
    const more = clients_omitted && `${clients_omitted} more clients`;
    return [
      ["shared", phrase([`port ${port}`, pty, !checks_user && "open to every user", `pid ${pid}`, policy, more])],
      ...clients.map((one) => {
        const counts = phrase([
          `sent ${one.sent}${one.arb_ids.length > 0 ? ` on ${one.arb_ids.join(" ")}` : ""}`,
          one.unconfirmed && `unconfirmed ${one.unconfirmed}`,
          `refused ${one.refused}`,
          `lost ${one.lost}`,
          one.left_out && `left out ${one.left_out}`,
        ]);
        return [
          "client",
          phrase([`${one.name}${one.pid ? ` (pid ${one.pid})` : ""}: ${counts}`, one.last_refusal], ". "),
        ];
      }),
    ];
  });
}
