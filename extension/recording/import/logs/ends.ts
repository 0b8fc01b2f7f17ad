/** How each worker and scheduler ended, as far as a line says so. An end that was asked for is left out. */
import { getOrAdd } from "../../../common/maps.ts";
import type { LoggedEnd } from "../../../protocol/logs.ts";
import { type Exit, endOf, type Life, type Lives, type Run, SAME_END_SECONDS } from "./lives.ts";
import { type Mark, reasonIn } from "./marks.ts";
import { codeOf, leftAbruptly, matchExits, wasAsked } from "./matching.ts";

export interface End extends Pick<LoggedEnd, "role" | "how" | "code" | "by"> {
  /** The line that says so. */
  mark: Mark;
  lives: Life[];
}

/** A retirement, a restart or a shutdown takes no longer than this to end a worker. */
const PLAN_SECONDS = 60;
/** What stops a whole job reaches its processes within this time. */
const TOGETHER_SECONDS = 2;
/** `Client.restart` ends its workers at once. A worker takes longer than this to start, and so to crash again. */
const RESTART_SECONDS = 1;
const SENT_SIGNALS = new Set([-1, -2, -9, -15]);

/** Whether it had a client at `at`, if its log tells. */
const hadClient = (run: Run | undefined, at: number) => run?.served.findLast((each) => each.at <= at)?.any;

function isShuttingDown(run: Run | undefined, at: number): boolean {
  const closed = run?.close?.at;
  if (closed === undefined || at - closed > PLAN_SECONDS) return false;
  return closed <= at || (closed - at <= TOGETHER_SECONDS && hadClient(run, at) === false);
}

const isRestarting = (run: Run | undefined, at: number) =>
  run?.restarts.some((asked) => asked <= at && at - asked <= PLAN_SECONDS / 2) ?? false;

const signalIn = (mark: Mark | undefined) =>
  Number(/(?:(?:Reason:|due to) signal-|on signal |signal SIG\w+ \()(\d+)/.exec(mark?.text ?? "")?.[1] ?? 0);

class Ends {
  readonly all: End[] = [];
  /** The workers whose end a batch system's line explains, and those lines by file. */
  private readonly explained = new Set<Life>();
  private readonly jobKills = new Map<Mark["file"], Mark[]>();
  private readonly guesses: Set<Exit>;

  constructor(private readonly story: Lives) {
    this.guesses = matchExits(story.lives, story.exits);
    this.addKills();
    for (const life of story.lives) if (!this.explained.has(life)) this.addLife(life);
    for (const exit of story.exits) if (!exit.life) this.addExit(exit);
    this.addSignalledNannies();
    for (const run of story.runs) this.addRun(run);
    this.tellRestartsApart();
  }

  private add(how: End["how"], mark: Mark, life?: Life, code = 0, role: End["role"] = "worker"): void {
    this.all.push({ role, how, code, by: "", mark, lives: life ? [life] : [] });
  }

  /** The scheduler that an end with no known worker is taken to belong to. */
  private runAt(at: number): Run | undefined {
    return this.story.runs.findLast(({ first }) => first.at <= at);
  }

  private isOfKilledJob({ file, at }: Mark): boolean {
    return this.jobKills.get(file)?.some((kill) => Math.abs(at - kill.at) <= PLAN_SECONDS) ?? false;
  }

  private addKills(): void {
    const { kills, lives, runs, exits } = this.story;
    const byFile = new Map<Mark["file"], Life[]>();
    for (const life of lives) if (life.start) getOrAdd(byFile, life.start.file, () => []).push(life);
    const killedByPid = new Map(
      exits.filter((exit) => codeOf(exit) === -9 && !exit.memory).map((exit) => [exit.pid, exit]),
    );
    for (const mark of kills) {
      const { how = "killed", by = "", wholeJob, pid } = mark.kill ?? {};
      // Slurm says it of the job and of each step.
      if (wholeJob && this.isOfKilledJob(mark)) continue;
      const end: End = { role: "process", how, code: 0, by, mark, lives: [] };
      const exit = pid && how === "out-of-memory" ? killedByPid.get(pid) : undefined;
      if (exit?.life && (mark.time === undefined || Math.abs(exit.first.at - mark.at) <= PLAN_SECONDS))
        Object.assign(end, { role: "worker", lives: [exit.life] });
      if (wholeJob) {
        getOrAdd(this.jobKills, mark.file, () => []).push(mark);
        const wasThere = (life: Life) =>
          life.first.at <= mark.at &&
          !life.exit?.memory &&
          SENT_SIGNALS.has((life.exit && codeOf(life.exit)) ?? -9) &&
          ((life.exit?.first ?? endOf(life))?.at ?? mark.at) >= mark.at - TOGETHER_SECONDS;
        end.lives = (byFile.get(mark.file) ?? []).filter(wasThere);
        const run = runs.findLast(({ first }) => first.file === mark.file && first.at <= mark.at);
        const hadScheduler = run && (run.close?.at ?? mark.at) >= mark.at - TOGETHER_SECONDS;
        end.role = hadScheduler ? "scheduler" : end.lives.length > 0 ? "worker" : "process";
      }
      for (const life of end.lives) this.explained.add(life);
      this.all.push(end);
    }
  }

  private isPlanned(life: Life | undefined, at: number): boolean {
    const run = life ? life.run : this.runAt(at);
    const retired = life?.retired && at - life.retired.at <= PLAN_SECONDS;
    return Boolean(retired) || isShuttingDown(run, at) || isRestarting(run, at);
  }

  /** Batch systems and Kubernetes send SIGTERM to end a cluster that has done its work, too. */
  private addSignalled(mark: Mark, life: Life | undefined): void {
    const run = life?.run ?? this.runAt(mark.at);
    const isDone = hadClient(run, mark.at) === false || isShuttingDown(run, mark.at + TOGETHER_SECONDS);
    if (!isDone && !this.isPlanned(life, mark.at) && !this.isOfKilledJob(mark))
      this.add("signalled", mark, life, -signalIn(mark));
  }

  private addLife(life: Life): void {
    const { exit, ttl, stop, removal, disconnected } = life;
    const reason = reasonIn(stop?.text ?? "");
    const lost = disconnected ?? (/connection-broken|heartbeat-missing/.test(reason) ? stop : undefined);
    if (exit?.memory) this.add("memory", exit.first, life);
    else if (ttl) this.add("ttl", ttl, life);
    else if (stop && reason.endsWith("fail-hard")) this.add("fail-hard", stop, life);
    else if (stop && signalIn(stop)) this.addSignalled(stop, life);
    else if (lost) {
      const asked =
        removal && removal.at <= lost.at && /stimulus_id='(?!handle-worker-cleanup)/.test(removal.text);
      if (!asked && !this.isPlanned(life, lost.at) && hadClient(life.run, lost.at) !== false)
        this.add("disconnected", lost, life);
    } else if (stop) return;
    else if (exit) this.addExit(exit);
    else if (removal && leftAbruptly(life) && !this.isPlanned(life, removal.at))
      this.add("vanished", removal, life);
    else if (removal?.step === "results-lost" && !this.isPlanned(life, removal.at))
      this.add("left", removal, life);
  }

  private addExit(exit: Exit): void {
    const { first, life, memory, status } = exit;
    const code = codeOf(exit);
    if (memory) this.add("memory", first, life);
    else if (
      wasAsked(exit) ||
      (SENT_SIGNALS.has(code ?? -9) && (this.isPlanned(life, first.at) || this.isOfKilledJob(first)))
    )
      return;
    else if (status && code !== undefined) {
      if (isShuttingDown(life ? life.run : this.runAt(first.at), first.at)) return;
      this.add(code < 0 ? "signal" : "exit", status, this.guesses.has(exit) ? undefined : life, code);
    } else if (life?.removal && leftAbruptly(life)) this.add("vanished", life.removal, life);
    else if (life?.closure !== "goodbye") this.add("restarted", first, life);
  }

  /** A signal to a whole process group kills a worker before it can say why it stops. */
  private addSignalledNannies(): void {
    const told = new Map<string, number[]>();
    for (const { stop } of this.story.lives)
      if (stop && signalIn(stop)) getOrAdd(told, stop.origin, () => []).push(stop.at);
    for (const { mark, code } of this.all)
      if (code === -15) getOrAdd(told, mark.origin, () => []).push(mark.at);
    for (const mark of this.story.signalled)
      if (!told.get(mark.origin)?.some((at) => Math.abs(at - mark.at) <= SAME_END_SECONDS))
        this.addSignalled(mark, this.story.authors.get(mark));
  }

  private addRun(run: Run): void {
    const { replaced, signal: close = run.close } = run;
    if (replaced && hadClient(run, replaced.at) !== false)
      this.add("vanished", replaced, undefined, 0, "scheduler");
    if (close && signalIn(close) && hadClient(run, close.at) !== false && !this.isOfKilledJob(close))
      this.add("signalled", close, undefined, -signalIn(close), "scheduler");
  }

  /** At the default level, `Client.restart` shows only as several restarts at once. */
  private tellRestartsApart(): void {
    const restarts = this.all
      .filter(({ how, mark }) => how === "restarted" && mark.time !== undefined)
      .sort((a, b) => a.mark.at - b.mark.at);
    let burst: End[] = [];
    for (const [index, end] of restarts.entries()) {
      burst.push(end);
      if ((restarts[index + 1]?.mark.at ?? Number.POSITIVE_INFINITY) - end.mark.at <= RESTART_SECONDS)
        continue;
      if (burst.length > 1 && burst.every(({ lives }) => lives.length === 0))
        for (const each of burst) each.how = "restarted-together";
      burst = [];
    }
  }
}

export function endsIn(story: Lives): End[] {
  return new Ends(story).all.sort((a, b) => a.mark.at - b.mark.at);
}
