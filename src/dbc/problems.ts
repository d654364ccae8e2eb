import { Failure, shorten } from "../common/failure.ts";
import { Warnings } from "../common/warnings.ts";
import type { Message, Signal } from "./model.ts";

/**
 * What can be wrong with a database. After an error, some frames are decoded or sent wrongly, or not at all.
 * The names are released, and docs/maintaining-databases.md explains each.
 */
export const RULES = {
  unreadable: "error",
  damaged: "error",
  invalid_id: "error",
  invalid_length: "error",
  duplicate_id: "error",
  duplicate_name: "error",
  overlap: "error",
  outside_frame: "error",
  zero_factor: "error",
  float_width: "error",
  inverted_limits: "error",
  sign_limits: "error",
  bus_load: "error",
  no_fit: "error",
  poor_fit: "error",
  unreachable_limits: "warning",
  label_range: "warning",
  duplicate_label: "warning",
  attribute_range: "warning",
  initial_range: "warning",
  branch_range: "warning",
  dangling_reference: "warning",
  frame_format: "warning",
  syntax: "warning",
  unsupported: "warning",
  skipped: "warning",
  assumed: "warning",
  unproven_fit: "warning",
  unproven_load: "warning",
} as const;

export type Rule = keyof typeof RULES;

const MAX_PROBLEMS = 200_000;
const MAX_TEXT_LENGTH = 600;

/** What a problem is about. `other` is the second message or signal, where two clash. */
export interface Subject {
  message?: string;
  signal?: string;
  other?: string;
  /** For a problem that has degrees, a number that grows as it gets worse. */
  extent?: number;
}

export interface DatabaseProblem extends Subject {
  rule: Rule;
  line?: number;
  text: string;
}

/** Hears of each problem as a database is read. Loading keeps the first few as warnings, and a check keeps all. */
export class ProblemLog {
  readonly warnings: Warnings = new Warnings();
  /** Filled only for a check. */
  readonly all: DatabaseProblem[] = [];
  /** Where each message and signal is defined. Filled only for a check. */
  readonly lines: Map<Message | Signal, number> = new Map();

  constructor(readonly isCheck = false) {}

  add(rule: Rule, text: string, line?: number, subject?: Subject): void {
    this.warnings.add(text, line);
    this.#keep({ rule, text, line, ...subject });
  }

  /** For a problem that changes what the user can rely on, so that no number of lesser warnings pushes it out. */
  addUrgent(rule: Rule, text: string, line?: number, subject?: Subject): void {
    this.warnings.addUrgent(text, line);
    this.#keep({ rule, text, line, ...subject });
  }

  noteLine<T extends Message | Signal>(defined: T, line: number): T {
    if (this.isCheck) this.lines.set(defined, line);
    return defined;
  }

  #keep(problem: DatabaseProblem): void {
    if (!this.isCheck) return;
    if (this.all.push({ ...problem, text: shorten(problem.text, MAX_TEXT_LENGTH) }) <= MAX_PROBLEMS) return;
    throw new Failure("limit", `it has over ${MAX_PROBLEMS} problems`, "Check that it is the right file.");
  }
}

export function isError({ rule }: Pick<DatabaseProblem, "rule">): boolean {
  return RULES[rule] === "error";
}

/** Whether the problem is that the check could not tell. Such a check has neither passed nor failed. */
export function isOpenQuestion({ rule }: Pick<DatabaseProblem, "rule">): boolean {
  return rule === "unproven_fit" || rule === "unproven_load";
}
