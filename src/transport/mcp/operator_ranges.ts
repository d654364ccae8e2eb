import type { RangeRule } from "../../bus/rules/rules.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { type NamedRange, parseRange } from "../../contract/bench_arguments.ts";
import type { Ceiling } from "../../contract/caller.ts";
import { type DbcSource, sourceOf } from "../../contract/database_sources.ts";

/** The limits of `--allow-range`. Each is fixed to bits by the first databases that define it, and no later ones move it. */
export class OperatorRanges {
  readonly #rules: RangeRule[] = [];
  readonly #open: Set<NamedRange>;

  constructor(texts: string[] = []) {
    this.#open = new Set(texts.map((text) => parseRange(text)!));
  }

  get unresolved(): string[] {
    return [...this.#open].map(({ name }) => name);
  }

  get current(): Pick<Ceiling, "ranges" | "unresolvedRange"> {
    return { ranges: this.#rules.length > 0 ? this.#rules : undefined, unresolvedRange: this.unresolved[0] };
  }

  async resolve(sources: DbcSource[] = []): Promise<void> {
    if (this.#open.size === 0) return;
    const [{ Catalog }, { loadDbcs }] = await Promise.all([
      import("../../catalog/catalog.ts"),
      import("../../catalog/dbc_files.ts"),
    ]);
    await this.resolveIn(new Catalog(await loadDbcs(sources.map(sourceOf)).catch(() => [])));
  }

  async resolveIn(catalog: Catalog): Promise<void> {
    const { rangeRule } = await import("../../session/signal_limits.ts");
    for (const range of this.#open) {
      try {
        this.#rules.push(rangeRule(catalog, range));
        this.#open.delete(range);
      } catch {
        // It stays open, and so allows nothing.
      }
    }
  }
}
