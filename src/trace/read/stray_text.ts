// What surrounds the frames in a terminal's capture, or heads a table.

// deno-lint-ignore no-control-regex
const ESCAPES = /\x1b(?:\[[0-9;?]*[A-Za-z]|\][^\x07\x1b]{0,256}\x07)/g;
const REMAINS_OF_FRAME =
  /\s\[\S\S?\]|\[\d\d?\]|[0-9a-f]{3}#\S|(?:\b[0-9a-f]{2}[\s,;]{1,8}){3}|[0-9a-f]{10}|\(\d+\.\d+\)/i;
const PROMPT = /^\S{0,64}@\S{1,256}[^$#]{0,64}[$#](?: |$)|^[$#>] *$|^\$ |\^C/;
const DROPPED = /^DROPCOUNT: dropped (\d{1,10}) |^\[(\d{1,10}) CAN frames not printed\]/;

/** Text without a terminal's codes for colour, the cursor and the window's title. */
export function withoutEscapes(text: string): string {
  return text.includes("\x1b") ? text.replace(ESCAPES, "") : text;
}

export function isTerminalCapture(text: string): boolean {
  return /=~=~= PuTTY log|^Script started on /m.test(text);
}

export function isPrompt(line: string): boolean {
  return PROMPT.test(line);
}

export function mayBeFrame(line: string): boolean {
  return REMAINS_OF_FRAME.test(line) || /^\W*\d|\0/.test(line);
}

/** Whether a line is words or a rule, and cannot be what is left of a frame. */
export function isProse(line: string): boolean {
  if (mayBeFrame(line)) return false;
  const isMostlyWords = 5 * line.replace(/\D/g, "").length < line.replace(/\s/g, "").length;
  return isMostlyWords && /[g-z][a-z]|[a-z][g-z]|^[-=*_#~+|\s]+$/i.test(line);
}

/** How many frames a line of candump's or Battery-Emulator's says that the recorder dropped. */
export function droppedCount(line: string): number | undefined {
  const match = DROPPED.exec(line);
  return match ? Number(match[1] ?? match[2]) : undefined;
}

/** Whether a message among the frames may mean that some are missing. */
export function tellsOfLoss(line: string): boolean {
  return /overflow|overrun|\b(lost|dropped|missed)\b|(buffer|queue|fifo) (is )?full|bus[ -]?off/i.test(line);
}
