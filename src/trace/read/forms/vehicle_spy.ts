import { separatedBy } from "./cells.ts";
import { HEX, type RawRow, type Row, type TableForm } from "./form.ts";

const NETWORKS_HEADER = /^"?Network Description"?(\W) ?"?Hardware/i;
const ROWS_HEADER = /^"?Line\W+Abs Time\b/i;
/** Tells the other buses by their usual names, in a file that has lost its table of networks. */
const OTHER_BUS = /\b(LIN|FlexRay|J1850|J1708|ISO ?9141|KW2K|UART|Ethernet|MOST)/i;

/** Vehicle Spy's bus traffic file: a table of networks, a header for each kind of bus, and then the rows of them all. */
export const VEHICLE_SPY: TableForm = {
  format: "vehicle-spy",
  names: ["abstimesec", "er", "tx", "network", "arbid", "xtd", "b1"],
  parts: { tx: "direction", network: "channel", remoteedlbrsesi: "remote" },
  ...HEX,
  unit: "s",
  wideIsExtended: false,
  // Decoded signals follow in as many cells as they need. Only another row has the two flags Er and Tx among them.
  holdsAnotherRow: (cells) => cells.some((cell, at) => /^[tf],[tf]$/i.test(`${cell},${cells[at + 1]}`)),
  notes: /^"?Line\W+Abs Time\b.*\bSignals\W*$/i,
  hasAllByteCells: true,
  hasPreamble: true,
  tune(head) {
    const protocols = protocolsIn(head);
    const canNetworks = [...protocols.keys()].filter((name) => /CAN/i.test(protocols.get(name)!));
    return {
      channelFor: (name) => canNetworks.indexOf(name) + 1 || canNetworks.length + 1,
      adapt(row) {
        const network = row.channel!;
        const isCan = protocols.has(network) ? canNetworks.includes(network) : !OTHER_BUS.test(network);
        if (isCan) return asCanRow(row);
        return { time: row.time, event: "of networks that are not CAN" };
      },
    };
  },
};

/** Each network's protocol, by its description. */
function protocolsIn(head: string): Map<string, string> {
  const lines = head.split(/[\r\n]+/);
  const headerAt = lines.findIndex((line) => NETWORKS_HEADER.test(line));
  const protocols = new Map<string, string>();
  if (headerAt < 0) return protocols;
  const cellsOf = separatedBy(NETWORKS_HEADER.exec(lines[headerAt])![1]);
  for (const line of lines.slice(headerAt + 1)) {
    if (ROWS_HEADER.test(line)) break;
    const [description, , , protocol] = cellsOf(line)!;
    if (description && protocol) protocols.set(description, protocol);
  }
  return protocols;
}

function asCanRow(row: RawRow): Row | undefined {
  if (!/^[tf]$/i.test(row.direction!)) return undefined;
  row.direction = /t/i.test(row.direction!) ? "tx" : "rx";
  // An FD frame has EDL, BRS and ESI in the remote column, and all of its bytes in the first byte's.
  if (/^[01]-[01]-[01]$/.test(row.remote ?? "")) {
    [row.fd, row.brs, row.esi] = row.remote!.split("-");
    row.remote = undefined;
  }
  if (row.data!.length === 1) row.data = row.data![0].split(/ +/);
  return row;
}
