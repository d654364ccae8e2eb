import type { Form } from "./form.ts";

/** A form whose lines one pattern takes apart. The groups are named as in `RawRow`. */
export interface LineForm extends Form {
  pattern: RegExp;
  /** What only this tool's files have. Without one, the form is known by its lines alone. */
  mark?: RegExp;
  /** As in `Layout`. */
  assumed?: string;
}

/**
 * A pattern for a whole line, in any case. Line breaks and indents in it are for the eye. `{h}` is a hex digit, and
 * `{clock}` a time of day with a fraction.
 */
export function line({ raw }: TemplateStringsArray): RegExp {
  const source = raw[0].replace(/\s*\n\s*/g, "")
    .replaceAll("{h}", "[0-9a-f]")
    .replaceAll("{clock}", String.raw`\d\d?:\d\d:\d\d[.,]\d{1,9}`);
  return new RegExp(`^\\s*${source}\\s*$`, "i");
}
