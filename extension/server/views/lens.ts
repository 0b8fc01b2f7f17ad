/** A model as seen through a filter. The last few are kept, and each takes in only the rows that are new. */

import type { Model } from "../../model/model.ts";
import { Timeline } from "../../model/store/timeline.ts";
import { Filter, parseFilter, type Term } from "../../query/filter.ts";

const KEPT = 4;

export interface Lens {
  model: Model;
  filter: Filter;
  /** The rows that match. */
  timeline: Timeline;
}

export class Lenses {
  private readonly kept = new Map<string, Lens>();

  constructor(private readonly model: Model) {}

  of(text: string): Lens {
    return this.ofTerms(parseFilter(this.model, text));
  }

  /** Counting tasks by state needs each task's every row, so only the terms about keys apply. */
  wholeTasks({ filter }: Lens): Lens {
    return this.ofTerms(filter.terms.filter(({ field }) => field === "key" || field === "prefix"));
  }

  private ofTerms(terms: Term[]): Lens {
    const { model, kept } = this;
    const name = JSON.stringify(terms);
    const filter = kept.get(name)?.filter ?? new Filter(model, terms);
    const lens = kept.get(name) ?? {
      model,
      filter,
      timeline:
        terms.length === 0
          ? model.timeline
          : new Timeline(model.history, filter.row, filter.select(model.timeline)),
    };
    kept.delete(name);
    kept.set(name, lens);
    if (kept.size > KEPT) kept.delete(kept.keys().next().value ?? "");
    return lens;
  }
}
