const NONE: readonly Element[] = [];

/** An XML element that a format has asked to keep. A large file has millions, so each is small. */
export class Element {
  content: string | readonly Element[] = NONE;
  attributes: Record<string, string | undefined> | undefined = undefined;

  constructor(readonly tag: string, readonly line: number, readonly parent?: Element) {}

  get text(): string {
    return typeof this.content === "string" ? this.content : "";
  }

  get children(): readonly Element[] {
    return typeof this.content === "string" ? NONE : this.content;
  }

  child(tag: string): Element | undefined {
    return this.children.find((child) => child.tag === tag);
  }

  all(tag: string): Element[] {
    return this.children.filter((child) => child.tag === tag);
  }

  /** The first element at the end of a path of tags. */
  at(...tags: string[]): Element | undefined {
    return tags.reduce<Element | undefined>((element, tag) => element?.child(tag), this);
  }

  /** The text of a child; nothing if it is absent or empty. */
  textOf(tag: string): string | undefined {
    return this.child(tag)?.text || undefined;
  }

  attribute(name: string): string | undefined {
    return this.attributes?.[name];
  }

  /** The nearest element of that tag around this one. */
  within(tag: string): Element | undefined {
    return this.parent?.tag === tag ? this.parent : this.parent?.within(tag);
  }

  /** Whether the two say the same, wherever they stand. */
  equals(other: Element): boolean {
    return this.tag === other.tag && this.text === other.text && this.children.length === other.children.length &&
      this.children.every((child, index) => child.equals(other.children[index]));
  }
}

/**
 * What becomes of an element: it is kept with its `children`, or with all the `text` inside it, or it is a `wrapper`
 * whose children join its parent's. Any other is dropped, with all that it holds.
 */
export type Role = "children" | "text" | "wrapper";

/** The part of a document that a format needs. */
export interface Shape {
  /** `outer` is the tag of the element that it stands in, which may be a wrapper. */
  role(tag: string, outer: string): Role | undefined;
  keepsAttribute(name: string, value: string): boolean;
  /** Equal texts of one tag may be one element, whose `parent` and `line` are then those of the first. */
  sharesTexts?: boolean;
}

/** The role of each tag, from lists of tags with spaces between. */
export function rolesOf(lists: Record<Role, string>): Map<string, Role> {
  return new Map(
    Object.entries(lists).flatMap(([role, tags]) => tags.trim().split(/\s+/).map((tag) => [tag, role as Role])),
  );
}
