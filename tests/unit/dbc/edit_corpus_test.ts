// Random edits of every public DBC: each is undone by its inverse, and canmatrix reads the edited file as we do.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { idOf, isExtended, keyFor } from "../../../src/can/frame.ts";
import { parseDbc } from "../../../src/dbc/database.ts";
import { EncodedText } from "../../../src/dbc/edit/encoding.ts";
import { editDbc } from "../../../src/dbc/edit/mod.ts";
import { attributesOf, indexOfMessage, signalNames, valueOf } from "../../../src/dbc/edit/targets.ts";
import { Outline } from "../../../src/dbc/formats/dbc/outline.ts";
import { writtenId } from "../../../src/dbc/formats/dbc/spelling.ts";
import { labelledValue } from "../../../src/dbc/value.ts";
import { Bench } from "../../../scripts/harness/bench.ts";
import { filesIn } from "../../../scripts/harness/files.ts";
import { CORPUS, peer, PYTHON, testWith } from "../../../scripts/harness/needs.ts";
import { seeded } from "../../../scripts/harness/random.ts";

/** With FUZZ_ROUNDS=12, every file gets every kind of edit. */
const EDITS_PER_FILE = Number(Deno.env.get("FUZZ_ROUNDS") ?? 1);
const FREE_KEY = keyFor(0x1abcdef1, true);

/** Each kind gives an edit and its inverse, or nothing where this message has no use for it. */
const KINDS = {
  scaling({ signal, spelt: [factor, offset, min, max] }) {
    const low = signal.type === "signed" ? "-7.5" : "-7";
    const isUnlimited = Number(min) === 0 && Number(max) === 0;
    // Limits that are taken away are always spelled [0|0].
    if (isUnlimited && `${min}|${max}` !== "0|0") return [{ factor: "0.5", offset: "-7" }, { factor, offset }];
    const limits = isUnlimited ? { min: "", max: "" } : { min, max };
    return [{ factor: "0.5", offset: "-7", min: low, max: "-6.9" }, { factor, offset, ...limits }];
  },
  unit: ({ signal }) => [{ unit: "kg/h" }, { unit: signal.unit }],
  comment: ({ signal }) =>
    signal.comment !== "" && [{ comment: 'The "new" one; really' }, { comment: signal.comment ?? "" }],
  rename: ({ signal }) => [{ rename: "Renamed" }, { signal: "Renamed", rename: signal.name }],
  label({ signal }) {
    const value = String(labelledValue(signal, 0));
    return [{ labels: [[value, "At rest"]] }, { labels: [[value, signal.table?.labels?.get(0) ?? ""]] }];
  },
  bits({ signal: { startBit, field: { bitLength }, bigEndian, type } }) {
    const bits = { startBit, bitLength, bigEndian, signed: type === "signed" };
    return bitLength > 1 && /signed/.test(type) && [{ bits: { ...bits, bitLength: bitLength - 1 } }, { bits }];
  },
  messageName: ({ message }) => [{ rename: "Renamed" }, { message: "Renamed", rename: message.name }],
  messageComment: ({ message }) =>
    message.comment !== "" && [{ comment: "Two\nlines" }, { comment: message.comment ?? "" }],
  // An ID that the file writes without its flag would come back with it.
  messageId: ({ message: { key }, block }) =>
    Number(block.head.tokens[1].text) === writtenId(key) && [{ key: isExtended(key) ? FREE_KEY : 0x7fd }, { key }],
  messageCycle({ outline, block }) {
    const attribute = attributesOf({ outline, block }, "GenMsgCycleTime").at(-1);
    // A message that had the file's default comes back with a value of its own.
    if (!attribute && Number(outline.parsed.defaults.get("GenMsgCycleTime")) > 0) return undefined;
    return [{ cycleMs: "250" }, { cycleMs: attribute ? valueOf(attribute).text.replaceAll('"', "") : "" }];
  },
  messageSender({ outline, block }) {
    const old = block.head.tokens[5]?.text;
    const sender = [...outline.parsed.nodes].findLast((node) => node !== old);
    return sender && outline.parsed.nodes.has(old) && [{ sender }, { sender: old }];
  },
  messageAdded() {
    const bits = { startBit: 13, bitLength: 11, bigEndian: true, signed: true };
    const fields = { key: FREE_KEY + 1, len: 8, cycleMs: "100", bits, factor: "0.25", labels: [["-1", "Low"]] };
    return [{ message: "Added", signal: "Level", ...fields }, { message: "Added", remove: true }];
  },
};

/** What both readers should agree on after each kind of edit. */
function meaningOf(kind, edit, { id, cycle, senders, comment, len, signals }) {
  const signal = signals[edit.rename ?? edit.signal];
  return {
    scaling: () => [signal.scale, edit.min && signal.limits],
    unit: () => signal.unit,
    comment: () => signal.comment,
    rename: () => [signal.bits, signal.labels, Boolean(signal.comment), edit.signal in signals],
    label: () => signal.labels[0],
    bits: () => [signal.bits, signal.signed],
    messageName: () => id,
    messageComment: () => comment,
    messageId: () => [id, Boolean(comment), Object.values(signals).map(({ labels }) => Object.keys(labels).length)],
    messageCycle: () => cycle,
    messageSender: () => senders.includes(edit.sender) || edit.sender === "Vector__XXX",
    messageAdded: () => [id, len, cycle, signal.bits, signal.signed, signal.scale, signal.labels],
  }[kind]();
}

/** In the shape that the peer prints. */
function describe({ key, cycleMs = 0, senders, comment = "", len, signals }) {
  const describeSignal = (
    { name, startBit, field, bigEndian, type, scale, range, unit, table, comment = "" },
  ) => [name, {
    bits: [startBit, field.bitLength, bigEndian],
    signed: type === "signed",
    scale: [scale.factor, scale.offset],
    limits: [range?.min, range?.max],
    labels: Object.fromEntries(table?.labels ?? []),
    unit,
    comment,
  }];
  return {
    id: [idOf(key), isExtended(key)],
    cycle: cycleMs,
    senders,
    comment,
    len,
    signals: Object.fromEntries(signals.map(describeSignal)),
  };
}

function* editsOf(text, kinds, { pick }) {
  const outline = new Outline(text);
  const messages = parseDbc(text).messages.filter(({ signals }) => signals.length > 0);
  for (const kind of kinds) {
    const message = pick(messages);
    if (!message && kind !== "messageAdded") continue;
    const signal = message && pick(message.signals);
    const block = message && outline.blocks[indexOfMessage(outline, message.name)];
    const tokens = message
      ? block.signals[signalNames({ outline, block }).indexOf(signal.name)].tokens.map(({ text }) => text)
      : [];
    const spelt = [1, 3, 6, 8].map((step) => tokens[tokens.indexOf("(") + step]);
    const pair = KINDS[kind]({ outline, block, message, signal, spelt });
    const target = { message: message?.name, signal: kind.startsWith("message") ? undefined : signal.name };
    if (pair) yield [kind, message, ...pair.map((edit) => ({ ...target, ...edit }))];
  }
}

testWith(
  ["the corpus", "canmatrix"],
  "an edit of any public DBC is undone by its inverse, and canmatrix reads it as we do",
  async () => {
    await using bench = new Bench();
    const random = seeded(31);
    const paths = ["dbc/opendbc", "dbc/cantools", "dbc/forms", "vehicles"].flatMap((folder) =>
      filesIn(`${CORPUS}/${folder}`, /\.dbc$/)
    );
    const names = Object.keys(KINDS);
    const made = [];
    const refusals = [];
    for (const [index, path] of paths.entries()) {
      const bytes = Deno.readFileSync(path);
      const { text, encoding } = new EncodedText(bytes);
      const apply = (before, edit) => {
        const file = new EncodedText(before, encoding);
        return file.bytesOf(editDbc(file.text, edit).text);
      };
      const kinds = Array.from({ length: EDITS_PER_FILE }, (_, turn) => names[(index + 5 * turn) % names.length]);
      for (const [kind, message, edit, inverse] of editsOf(text, kinds, random)) {
        const where = `${path} ${kind} ${JSON.stringify(edit)}`;
        let changed;
        let undone;
        try {
          changed = apply(bytes, edit);
          undone = apply(changed, inverse);
        } catch (thrown) {
          // An inverse may be refused too: it would bring back an error, or a name that no DBC should have.
          if (thrown.reason !== "adds_error" && !["invalid_argument", "out_of_range"].includes(thrown.code)) {
            throw new Error(where, {
              cause: thrown,
            });
          }
          refusals.push(`${where}: ${thrown.message}`);
          continue;
        }
        assert.ok(Buffer.from(undone).equals(bytes), where);
        const name = kind === "messageName" ? edit.rename : edit.message;
        const ours = describe(
          parseDbc(new EncodedText(changed, encoding).text).messages.find((one) => one.name === name),
        );
        made.push({
          where,
          kind,
          edit,
          ours,
          unedited: message && describe(message),
          asks: [[bench.write(`${made.length}.dbc`, changed), encoding, name], [path, encoding, edit.message]],
        });
      }
    }
    const ask = (requests) =>
      JSON.parse(
        spawnSync(PYTHON, [peer("describe_messages.py")], { input: JSON.stringify(requests), maxBuffer: 1 << 28 })
          .stdout,
      );
    const answers = ask(made.map(({ asks }) => asks[0]));
    const agrees = ({ kind, edit, ours }, theirs) => {
      try {
        return JSON.stringify(meaningOf(kind, edit, theirs)) === JSON.stringify(meaningOf(kind, edit, ours));
      } catch {
        return false;
      }
    };
    // canmatrix cannot read some odd messages, edited or not.
    const doubts = made.filter((one, index) => !agrees(one, answers[index]));
    const originals = ask(doubts.map(({ asks }) => asks[1]));
    const wrong = doubts.filter(({ kind, edit, unedited }, index) => {
      const theirs = originals[index];
      if (kind === "messageAdded") return true;
      // These are judged by what they carry along or change, which canmatrix must have read in the first place.
      if (/^(rename|messageId|label)$/.test(kind)) {
        return agrees({ kind, edit: { signal: edit.signal }, ours: unedited }, theirs);
      }
      return theirs && (!edit.signal || edit.signal in theirs.signals);
    });
    console.log(
      `${paths.length} files: ${made.length} edits undone, ${refusals.length} refused; ${
        made.length - doubts.length
      } read alike`,
    );
    assert.deepEqual(wrong.map(({ where }) => where), []);
    assert.equal(new Set(made.map(({ kind }) => kind)).size, names.length);
    assert.ok(refusals.length + doubts.length < made.length / 10);
  },
);
