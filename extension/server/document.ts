/** One open recording, dump or set of logs: its analysis, kept up to date with its file. */
import { stat } from "node:fs/promises";
import { basename } from "node:path";
import { reportBug } from "../common/bugs.ts";
import type { CheckSettings, SummaryData } from "../protocol/findings.ts";
import type { Health } from "../protocol/queries.ts";
import type { Verdict } from "../protocol/verdict.ts";
import * as query from "../query/index.ts";
import { systemCause, UnreadableFile } from "../recording/errors.ts";
import { isLocalFile } from "../session/local-files.ts";
import { openFiles } from "../session/sources.ts";
import { verdictOf } from "../text/verdict.ts";
import type { Viewed } from "./views/viewed.ts";

const POLL_MS = 40;
const IDLE_POLL_MS = 1000;
/** A live recording grows twice a second, even when nothing happens. */
const LIVE_MS = 5000;
/** With fewer tasks, a summary takes a few milliseconds and is always made afresh. */
const MANY_TASKS = 20_000;
/** A profile holds up every other answer while it is made. With more tasks than this, only the user's asking makes one. */
const PROFILED_TASKS = { growing: 2000, over: 10_000 };

export class Document implements Viewed {
  /** The share that has been read, until the first reading is done. */
  loading: number | undefined = 0;
  /** Why it cannot be read. */
  problem: string | undefined;
  private readonly source: query.OpenSource;
  private readonly loaded: Promise<void>;
  private closed = false;
  private timer: NodeJS.Timeout | undefined;
  private grewAt = 0;
  /** How often it has been found to have grown. */
  private readings = 0;
  private readonly answers = new Map<
    string,
    { question: string; answer: unknown; health: Health; readings: number; freshUntil: number }
  >();

  constructor(
    readonly paths: string[],
    readonly settings: CheckSettings,
    private readonly onChange: () => void,
  ) {
    this.source = openFiles(paths, settings);
    this.loaded = this.load()
      .catch((error) => this.fail(error))
      .finally(() => {
        this.loading = undefined;
        onChange();
        this.follow();
      });
  }

  get analysis(): query.Analysis {
    return this.source.analysis;
  }

  get title(): string {
    return query.about(this.analysis).title || basename(this.paths[0] ?? "");
  }

  get health(): Health {
    if (this.problem !== undefined) return "unreadable";
    if (this.loading !== undefined) return "loading";
    const { state } = query.about(this.analysis);
    if (state !== "open" && state !== "paused") return state;
    if (Date.now() - this.grewAt > LIVE_MS) return "incomplete";
    return state === "open" ? "live" : state;
  }

  get isGrowing(): boolean {
    return (
      this.health === "live" || (this.health === "loading" && query.about(this.analysis).state === "open")
    );
  }

  get summary(): SummaryData {
    return this.rationed("summary", "", () => query.summary(this.analysis));
  }

  /** It may be a little behind a growing file. Even few tasks can have hours of samples, so it is always rationed. */
  get profile(): query.Profiled {
    return this.rationed("profile", "", () => query.profiled(this.analysis), 0);
  }

  /** For what the user has not asked for, such as code lenses. Of a large run, it is the last that a tab asked for. */
  get profileIfCheap(): query.Profiled | undefined {
    const { health } = this;
    if (["loading", "unreadable", "dump", "log"].includes(health)) return undefined;
    const most = health === "live" || health === "paused" ? PROFILED_TASKS.growing : PROFILED_TASKS.over;
    if (query.about(this.analysis).tasks <= most) return this.profile;
    return this.answers.get("profile")?.answer as query.Profiled | undefined;
  }

  /** For an answer that takes a pass over every task: while the file grows, it is given at most a tenth of the time. */
  rationed<T>(name: string, question: string, make: () => T, manyTasks = MANY_TASKS): T {
    const { health, readings } = this;
    const [last, began] = [this.answers.get(name), performance.now()];
    const unchanged = last?.readings === readings && health !== "loading";
    if (last?.question === question && last.health === health && (unchanged || began < last.freshUntil))
      return last.answer as T;
    const answer = make();
    const took = performance.now() - began;
    const freshUntil = query.about(this.analysis).tasks >= manyTasks ? began + 10 * took : 0;
    this.answers.set(name, { question, answer, health, readings, freshUntil });
    return answer;
  }

  /** Until the whole file has been read, nothing is known of how it ends. */
  get verdict(): Verdict {
    const { health } = this;
    const verdict = verdictOf(this.analysis, this.summary, health === "live" || health === "paused");
    if (health !== "loading" && health !== "unreadable") return verdict;
    const doubt = this.problem ?? "It is still being read.";
    return { ...verdict, state: "unknown", tone: "doubtful", headline: [doubt], unseen: [], doubt };
  }

  /** Why it cannot be read, how far loading has come, or what the debugger stopped for. */
  get remark(): string {
    if (this.problem !== undefined) return this.problem;
    if (this.loading !== undefined) return `${Math.floor(this.loading * 100)}%`;
    return query.about(this.analysis).pauseReason;
  }

  hasFile(file: string): boolean {
    return isLocalFile(file);
  }

  /** Reads what has been written since. During the first reading, it waits for that only if `evenWhileLoading`. */
  async catchUp(evenWhileLoading: boolean): Promise<void> {
    if (evenWhileLoading) await this.loaded;
    if (this.loading !== undefined || this.problem !== undefined) return;
    try {
      if (!(await this.source.catchUp())) return;
      this.grewAt = Date.now();
      this.readings++;
    } catch (error) {
      this.fail(error);
    }
    this.onChange();
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    await this.source.close();
  }

  private fail(error: unknown): void {
    if (this.closed) return; // closing it interrupts the reading
    if (!(error instanceof UnreadableFile || (error as NodeJS.ErrnoException).syscall))
      reportBug("reading a file", error);
    this.problem =
      error instanceof UnreadableFile
        ? error.message
        : `${this.paths[0]} cannot be read: ${systemCause(error)}.`;
  }

  private async load(): Promise<void> {
    await this.source.catchUp((share) => {
      this.loading = Math.min(1, share);
      this.onChange();
    });
    // A folder's own time does not change as its files grow.
    const stats = await stat(this.paths[0] ?? "");
    this.grewAt = stats.isDirectory() ? Date.now() : stats.mtimeMs;
  }

  private follow(): void {
    const before = this.health;
    if (this.closed || !["live", "paused", "incomplete"].includes(before)) return;
    const poll = async () => {
      await this.catchUp(false);
      if (this.health !== before) this.onChange();
      this.follow();
    };
    this.timer = setTimeout(poll, before === "incomplete" ? IDLE_POLL_MS : POLL_MS);
  }
}
