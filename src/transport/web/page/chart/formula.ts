import { element } from "../dom.ts";
import type { Entry } from "../messages/entry.ts";
import { channelText, type Picks } from "./picks.ts";

const EXAMPLE = "Power=Voltage*Current";

/** A field in which a derived signal is typed, as for `let`. */
export function formulaField(picks: Picks, entries: () => Entry[]): HTMLInputElement {
  const field = element("input", "formula");
  Object.assign(field, { placeholder: EXAMPLE, ariaLabel: "Plot a formula", autocomplete: "off", spellcheck: false });
  field.oninput = () => field.setCustomValidity("");
  field.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    const [, name = "Formula", expression] = /^\s*(?:([A-Za-z_]\w*)\s*=(?!=))?(.*)$/.exec(field.value)!;
    const owner = messageNamedIn(expression, entries());
    if (!owner) {
      field.setCustomValidity(`Name a signal of the list, as in ${EXAMPLE}.`);
      return void field.reportValidity();
    }
    const formula = `${name}=${expression.trim()}`;
    const { selection } = owner;
    const place = channelText(selection);
    const key = `let ${name}${place}`;
    picks.remove(key);
    picks.toggle({ key, signal: name, name: formula + place, formula, selection });
    field.value = "";
  };
  return field;
}

/** The message whose signals the formula may name without that message: the first that has them all. */
function messageNamedIn(expression: string, entries: Entry[]): Entry | undefined {
  const names =
    expression.toLowerCase().match(/[a-z_0][\w.@]*(?![\w.@(])/g)?.filter((name) => Number.isNaN(Number(name))) ?? [];
  const bare = names.filter((name) => !name.includes("."));
  if (bare.length > 0) {
    const has = ({ signals }: Entry, wanted: string): boolean =>
      signals.some(({ name }) => name.toLowerCase() === wanted);
    return entries.find((entry) => bare.every((name) => has(entry, name))) ??
      entries.find((entry) => has(entry, bare[0]));
  }
  const message = names[0]?.replace(/(@\w+)?\.[^.]*$/, "");
  return entries.find(({ arbId, name = arbId }) => `.${name.toLowerCase()}`.endsWith(`.${message}`));
}
