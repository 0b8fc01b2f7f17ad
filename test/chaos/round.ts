/** Plays one round: runs the job under daskscope, and strikes as the plan says. */
import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { pythonFor } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { CLI, folder, isAlive, start } from "../support/cli.ts";
import { eventsOf } from "../support/events.ts";
import { type Fault, type Plan, STEPS, WORKERS } from "./plan.ts";
import { Relay } from "./relay.ts";

const JOB = join(ROOT, "test", "chaos", "job.py");
/** A round that takes longer has hung. */
const LIMIT_MS = 140_000;

export interface Played {
  plan: Plan;
  /** Where the job left its logs, and the recording. */
  cwd: string;
  file: string;
  job: { stdout: string; stderr: string; code: number | null };
  daskscope: { stderr: string; code: number | null };
  /** The targets that a kill really hit. */
  killed: Set<Fault["target"]>;
}

/** Tells whether the process was still there. */
function signal(pid: number, name: NodeJS.Signals): boolean {
  try {
    return isAlive(pid) && process.kill(pid, name);
  } catch (error) {
    if (error.code === "ESRCH") return false;
    throw error;
  }
}

class Round {
  readonly cwd = folder();
  readonly file = join(this.cwd, "round.daskscope");
  private readonly killed = new Set<Fault["target"]>();
  private readonly limit = AbortSignal.timeout(LIMIT_MS);
  private readonly suspensions = new Map<number, number>();
  private pids: Record<string, number> = {};
  private relay: Relay;
  private job: ReturnType<typeof start>;
  private daskscope: ReturnType<typeof start>;

  constructor(private readonly plan: Plan) {}

  async play(): Promise<Played> {
    const hung = once(this.limit, "abort").then(() => Promise.reject(new Error(`It hung, in ${this.cwd}.`)));
    try {
      await Promise.race([this.plan.command === "run" ? this.underRun() : this.attached(), hung]);
      const [job, daskscope] = await Promise.race([
        Promise.all([this.job.ended, this.daskscope.ended]),
        hung,
      ]);
      const { plan, cwd, file, killed } = this;
      return { plan, cwd, file, job, daskscope, killed };
    } catch (error) {
      for (const pid of Object.values(this.pids)) signal(pid, "SIGKILL");
      for (const started of [this.job, this.daskscope]) started?.child.kill("SIGKILL");
      const { stdout = "", stderr = "" } = (await this.job?.ended) ?? {};
      throw new Error(`${error.message}\n${stdout}${stderr}`, { cause: error });
    } finally {
      hung.catch(() => undefined); // it comes later for a round that has ended
      this.relay?.close();
    }
  }

  private async underRun(): Promise<void> {
    this.relay = await Relay.to(async () => Number((await this.job.printed(/COLLECTOR (\d+)\n/))[1]));
    this.job = this.daskscope = this.command("run", [...this.jobArguments(), String(this.relay.port)]);
    await this.meetNodes();
    const ended = this.until(() => !isAlive(this.pids.client));
    await Promise.all(this.plan.faults.map((fault) => this.strike(fault, ended)));
  }

  private async attached(): Promise<void> {
    this.job = start(pythonFor("lean"), this.jobArguments(), { cwd: this.cwd });
    const [, port] = await this.job.printed(/ADDRESS \S+:(\d+)\n/);
    this.relay = await Relay.to(async () => Number(port));
    this.daskscope = this.command("attach", [`tcp://127.0.0.1:${this.relay.port}`]);
    await this.meetNodes();
    await this.until(async () => {
      const events = existsSync(this.file) ? await eventsOf(this.file).catch(() => []) : [];
      return events.filter(({ type }) => type === "attached").length > WORKERS.length;
    });
    this.job.child.stdin.write("work\n");
    const worked = this.job.printed(new RegExp(`STEP ${STEPS + 1}\n`));
    await Promise.all(this.plan.faults.map((fault) => this.strike(fault, worked)));
    await worked;
    this.daskscope.child.kill("SIGINT");
    await this.daskscope.ended;
    this.job.child.stdin.end();
  }

  private jobArguments(): string[] {
    return [JOB, String(this.plan.tasks), String(STEPS)];
  }

  private command(name: string, args: string[]) {
    const options = ["--python", pythonFor("lean"), "--out", this.file, "--require-complete"];
    // A collector that is killed leaves its scratch folder to others, so that goes inside the round's own.
    const env = { ...process.env, TMPDIR: this.cwd };
    return start(process.execPath, [CLI, name, ...options, ...args], { cwd: this.cwd, env });
  }

  private async meetNodes(): Promise<void> {
    const [, nodes] = await this.job.printed(/NODES (.*)\n/);
    this.pids = { ...JSON.parse(nodes), collector: this.daskscope.child.pid };
  }

  private async until(condition: () => boolean | Promise<boolean>): Promise<void> {
    while (!(await condition()) && !this.limit.aborted) await delay(100);
  }

  private async strike(fault: Fault, jobEnded: Promise<unknown>): Promise<void> {
    // A job that fails leaves steps out.
    const steps = Array.from({ length: STEPS + 2 - fault.step }, (_, later) => fault.step + later);
    if (fault.step > 0) await this.job.printed(new RegExp(`STEP (${steps.join("|")})\n`));
    await delay(fault.after);
    const mend = this.begin(fault);
    if (fault.action === "kill") return;
    await (fault.lasts === undefined ? jobEnded : delay(fault.lasts));
    mend();
  }

  /** Gives what ends the fault. */
  private begin({ target, action }: Fault): () => void {
    if (target === "link") return action === "suspend" ? this.relay.freeze() : this.relay.cut();
    const pid = this.pids[target];
    if (action === "kill") {
      if (signal(pid, "SIGKILL")) this.killed.add(target);
      return () => undefined;
    }
    const count = (change: number) => this.suspensions.set(pid, (this.suspensions.get(pid) ?? 0) + change);
    count(1);
    signal(pid, "SIGSTOP");
    return () => void (count(-1).get(pid) === 0 && signal(pid, "SIGCONT"));
  }
}

export const play = (plan: Plan) => new Round(plan).play();
