/** A source that no longer changes, as the inspector's views take it. */
import type { SummaryData } from "../protocol/findings.ts";
import type { Health } from "../protocol/queries.ts";
import type { Verdict } from "../protocol/verdict.ts";
import * as query from "../query/index.ts";
import type { Viewed } from "../server/views/viewed.ts";
import { verdictOf } from "../text/verdict.ts";

export class Still implements Viewed {
  readonly remark = "";
  readonly problem = undefined;
  readonly health: Health;
  readonly summary: SummaryData;
  readonly verdict: Verdict;
  private profiled: query.Profiled | undefined;

  constructor(
    readonly analysis: query.Analysis,
    readonly title: string,
  ) {
    const { state } = query.about(analysis);
    this.health = state === "open" || state === "paused" ? "incomplete" : state;
    this.summary = query.summary(analysis);
    this.verdict = verdictOf(analysis, this.summary, false);
  }

  get profile(): query.Profiled {
    this.profiled ??= query.profiled(this.analysis);
    return this.profiled;
  }

  get profileIfCheap(): query.Profiled | undefined {
    return this.health === "dump" || this.health === "log" ? undefined : this.profile;
  }

  rationed<T>(_name: string, _question: string, make: () => T): T {
    return make();
  }

  hasFile(): boolean {
    return false;
  }
}
