import { asking } from "./asking.ts";

const DBC = `BO_ 256 A: 4 N
 SG_ X : 0|16@1- (1,0) [0|0] "" N
 SG_ Tenths : 16|16@1+ (0.1,0) [0|0] "V" N

BO_ 512 B: 3 N
 SG_ Y : 0|16@1- (1,0) [0|0] "" N
 SG_ State : 16|8@1+ (1,0) [0|0] "" N

BA_DEF_ BO_ "GenMsgCycleTime" INT 0 10000;
BA_ "GenMsgCycleTime" BO_ 256 10;
BA_ "GenMsgCycleTime" BO_ 512 20;
VAL_ 512 State 0 "IDLE" 1 "RUN" 2 "FAULT";
`;

function lineOf({ ms, X, Tenths = 0, Y, State = 0, until }) {
  if (until !== undefined) return `// hole from ${ms / 1000} to ${until / 1000}: Frames were dropped.`;
  const word = (value) => [value & 0xff, value >> 8 & 0xff];
  const bytes = X === undefined ? [...word(Y), State] : [...word(X), ...word(Math.round(10 * Tenths))];
  const hex = bytes.map((byte) => byte.toString(16).padStart(2, "0")).join(" ");
  return `${(ms / 1000).toFixed(6)} 1 ${X === undefined ? 200 : 100} Rx d ${bytes.length} ${hex}`;
}

/** Questions about a recording of `{ms, X, Tenths}` (message A), `{ms, Y, State}` (B) and holes, `{ms, until}`. */
export function recorded(events) {
  const folder = Deno.makeTempDirSync();
  const lines = events.toSorted((a, b) => a.ms - b.ms).map(lineOf);
  const header = "date Mon Jan 1 00:00:00 2024\nbase hex timestamps absolute\n";
  Deno.writeTextFileSync(`${folder}/run.asc`, `${header}${lines.join("\n")}\n`);
  Deno.writeTextFileSync(`${folder}/t.dbc`, DBC);
  const dbc = [{ alias: "t", path: `${folder}/t.dbc` }];
  const { ask, decode } = asking(`${folder}/run.asc`);
  const asker = (verb) => (input) => ask(verb, { select: "A", dbc, ...input });
  return {
    folder,
    read: asker("message_read"),
    wait: asker("message_wait"),
    history: asker("signal_history"),
    decode: (input) => decode({ dbc, ...input }),
    [Symbol.dispose]: () => Deno.removeSync(folder, { recursive: true }),
  };
}

/** An event every `periodMs`, from `fromMs` to before `toMs`. */
export function every(periodMs, fromMs, toMs, valuesAt) {
  const times = Array.from({ length: Math.ceil((toMs - fromMs) / periodMs) }, (_, index) => fromMs + index * periodMs);
  return times.map((ms) => ({ ms, ...valuesAt(ms) }));
}

export function outcome({ met, matched, inconclusive }) {
  return inconclusive ? "inconclusive" : met ?? matched;
}
