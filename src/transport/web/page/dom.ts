import { printable } from "../../../common/printable.ts";

// All text reaches the document through here, as text nodes: nothing is ever parsed as markup.

/** What is false or undefined is left out. */
export type Child = Node | string | false | undefined;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = "",
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...nodesOf(children));
  return made;
}

/** `name` is for a button whose text is only a symbol. */
export function button(text: string, onClick: () => void, name?: string): HTMLButtonElement {
  const made = element("button", "", text);
  made.type = "button";
  made.onclick = onClick;
  if (name) made.title = made.ariaLabel = printable(name);
  return made;
}

export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

/** Text that is the same is left alone, so that it can be selected, and is not announced again. */
export function setText(target: HTMLElement, text: string): void {
  const shown = printable(text);
  if (target.textContent !== shown) target.textContent = shown;
}

/** Replaces only the children that differ. */
export function setChildren(target: HTMLElement, children: Child[]): void {
  const nodes = nodesOf(children);
  nodes.forEach((node, index) => {
    const old = target.childNodes[index];
    if (!old) target.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
  while (target.childNodes.length > nodes.length) target.lastChild!.remove();
}

/** Makes these the children, moving as few as it can. One that moves gets its focus back. */
export function arrange(target: HTMLElement, wanted: HTMLElement[]): void {
  const focused = document.activeElement as HTMLElement | null;
  const kept = new Set<Element>(wanted);
  for (const child of [...target.children]) if (!kept.has(child)) child.remove();
  let next = target.firstElementChild;
  for (const child of wanted) {
    if (child === next) next = next.nextElementSibling;
    else target.insertBefore(child, next);
  }
  if (focused !== document.activeElement && target.contains(focused)) focused!.focus({ preventScroll: true });
}

export function setNotes(list: HTMLElement, notes: string[]): void {
  setChildren(list, notes.map((note) => element("li", "", note)));
}

function nodesOf(children: Child[]): Node[] {
  return children.flatMap((child) => {
    if (!child) return [];
    return typeof child === "string" ? document.createTextNode(printable(child)) : child;
  });
}
