/** Copies a task and its inputs from a live cluster to this machine, through the scheduler's probe. */
import { mkdir, open, rm, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import {
  type Configuration,
  RERUN_MODULE,
  type SessionRequests,
  type TaskSize,
} from "../../protocol/session.ts";
import type { Context } from "./context.ts";
import { messageOf } from "./problems.ts";
import type { Stops } from "./stops.ts";

export class TaskFetcher {
  private busy = false;

  /** `folders` gives further places where the task's files may be. */
  constructor(
    private readonly context: Context,
    private readonly config: Configuration,
    private readonly stops: Stops,
    private readonly folders: () => string[],
  ) {}

  async measure(key: string): Promise<TaskSize> {
    const { probe, node } = await this.schedulerOf(key);
    return this.withCluster(key, () => probe.call("measure_task", { node, key }));
  }

  async fetch(
    { key, folder, cells = [] }: SessionRequests["dask/fetchTask"][0],
    cancelled?: AbortSignal,
  ): Promise<Configuration> {
    if (this.busy)
      throw new Error("Another task is being fetched from this cluster. Wait for it, or cancel it.");
    const { python, cwd } = this.context.run.options;
    const { program, env, justMyCode } = this.config;
    const path = join(folder, "task");
    this.busy = true;
    try {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await this.withCluster(key, () => this.copy(key, path, cancelled));
    } catch (error) {
      await rm(path, { force: true });
      throw error;
    } finally {
      this.busy = false;
    }
    const scripts = program ? [dirname(resolve(cwd, program))] : [];
    const roots = [...new Set([...scripts, cwd, join(cwd, "src"), ...this.folders()])];
    await writeFile(join(folder, "sources.json"), JSON.stringify({ roots, cells }));
    return { module: RERUN_MODULE, args: [folder], python: python.executable, cwd, env, justMyCode };
  }

  private async copy(key: string, path: string, cancelled: AbortSignal | undefined): Promise<void> {
    const { probe, node } = await this.schedulerOf(key);
    const file = await open(path, "w", 0o600);
    try {
      await probe.call("open_task", { node, key });
      for (let piece: string | null = ""; piece !== null; piece = await probe.call("read_task", {})) {
        cancelled?.throwIfAborted();
        await file.appendFile(Buffer.from(piece, "base64"));
      }
    } finally {
      probe.notify("open_task", { node });
      await file.close();
    }
  }

  /** A paused scheduler answers nothing. */
  private async withCluster<T>(key: string, work: () => Promise<T>): Promise<T> {
    try {
      return await this.stops.whileRunning(work);
    } catch (error) {
      throw new Error(`${key} cannot be fetched: ${messageOf(error).replace(/^LookupError: |\.$/g, "")}.`);
    }
  }

  /** The running scheduler that has had the task, or else the latest. */
  private async schedulerOf(key: string) {
    const { roster, tasks } = (await this.context.current()).model;
    const running = roster.schedulers.filter(({ endedAt }) => endedAt === undefined);
    const scheduler =
      running.findLast(({ states }) => states.get(tasks.keys.find(key) ?? 0)) ?? running.at(-1);
    const found = scheduler && this.context.run.collector.locate(scheduler.id);
    if (!found) throw new Error(`${key} cannot be fetched: its cluster has closed.`);
    return { probe: found.probe, node: found.node.local };
  }
}
