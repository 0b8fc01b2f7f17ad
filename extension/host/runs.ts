/** What the workspace remembers of its runs, so that a new one takes the place of the last. */
import { type ExtensionContext, TabInputCustom, window } from "vscode";
import type { LatestRuns } from "../protocol/session.ts";

const KEY = "runs";
const MOST_KEPT = 100;

interface Run {
  title: string;
  /** In seconds since the epoch. */
  started: number;
  /** The last run of this title that has a recording. */
  document?: string;
}

export class Runs {
  constructor(private readonly context: ExtensionContext) {}

  get latest(): LatestRuns {
    return Object.fromEntries(this.all.map(({ title, started }) => [title, started]));
  }

  begin(title: string): Thenable<void> {
    return this.put({ ...this.of(title), title, started: Date.now() / 1000 });
  }

  /** Closes the inspector of the run before, unless the user has pinned it or it is `inUse`. */
  async replace(title: string, document: string, inUse: (document: string) => boolean): Promise<void> {
    const { document: before, started = 0 } = this.of(title) ?? {};
    await this.put({ title, started, document });
    if (!before || before === document || inUse(before)) return;
    const tabs = window.tabGroups.all
      .flatMap((group) => group.tabs)
      .filter(
        ({ input, isPinned }) =>
          input instanceof TabInputCustom && input.uri.toString() === before && !isPinned,
      );
    await window.tabGroups.close(tabs, true);
  }

  private get all(): Run[] {
    return this.context.workspaceState.get<Run[]>(KEY, []);
  }

  private of(title: string): Run | undefined {
    return this.all.find((run) => run.title === title);
  }

  private put(run: Run): Thenable<void> {
    const others = this.all.filter(({ title }) => title !== run.title);
    return this.context.workspaceState.update(KEY, [...others, run].slice(-MOST_KEPT));
  }
}
