/** The events of a recording that logs can stand in for, which fill the inspector's tabs and a task's story. */
import { getOrAdd } from "../../../common/maps.ts";
import type { Event, EventOf, Own } from "../../../protocol/events.ts";
import { SAYS } from "../../../protocol/log-messages.ts";
import { LIMITS } from "../../limits.ts";
import type { End } from "./ends.ts";
import type { Line } from "./lines.ts";
import { endOf, type Life, type Lives, type Run } from "./lives.ts";
import { addressIn, type Mark, reasonIn } from "./marks.ts";
import { codeOf, leftAbruptly, wasAsked } from "./matching.ts";
import type { Group, Sample } from "./tally.ts";

/** The node of whichever worker wrote a line that names none. */
const SOME_WORKER = 1;
const NO_VERSIONS = { python: "", distributed: "" };
/** A worker's last lines may follow the line that tells of its end by this much. */
const LAST_WORDS_SECONDS = 1;

function bytesIn(message: string, label: string): number {
  const [, amount, unit = ""] = new RegExp(`${label}: ([\\d.]+) ([kKMGT]?)i?B`).exec(message) ?? [];
  return Number(amount ?? 0) * 1024 ** ["", "K", "M", "G", "T"].indexOf(unit.toUpperCase());
}

const stimulusIn = (text: string) => /stimulus_id='([^']*)'/.exec(text)?.[1] ?? "";
const goneAt = (life: Life) => (life.removal ?? life.exit?.first ?? endOf(life))?.at;

export class Timeline {
  readonly unlisted: number;
  private readonly out: Event[] = [];
  private readonly nodes = new Map<Life | Run | null, number>();
  /** What describes each worker's node. A later line may tell its memory limit. */
  private readonly described = new Map<number, { memoryLimit?: number }[]>();
  private readonly byOrigin = new Map<string, Life[]>();
  private readonly byAddress = new Map<string, Life[]>();
  private readonly schedulerOrigins: Set<string>;
  private count = SOME_WORKER;
  private streams = 0;

  constructor(
    private readonly story: Lives,
    ends: End[],
    private readonly timeOf: (line: Line) => number,
  ) {
    this.schedulerOrigins = new Set(story.runs.map(({ first }) => first.origin));
    const troubled = ends.flatMap(({ lives }) => lives);
    const listed = new Set([...new Set([...troubled, ...story.lives])].slice(0, LIMITS.logWorkers));
    this.unlisted = story.lives.length - listed.size;
    for (const life of story.lives) if (listed.has(life)) this.addLife(life);
  }

  nodeOf(life: Life | undefined): number {
    return (life && this.nodes.get(life)) ?? 0;
  }

  /** The worker that a record names, or else the only one that can have written it. */
  concerning(sample: Sample): Life | undefined {
    const time = this.timeOf(sample);
    if (/scheduler|client/.test(sample.logger) || /^Removing worker|^Task /.test(sample.text))
      return this.byAddress.get(addressIn(sample.text))?.findLast(({ first }) => first.at <= time);
    // A worker's own lines are told from its scheduler's, in a log that they share, only by their logger.
    const isWorkers = /worker|nanny/.test(sample.logger) || sample.values[0] === "Worker";
    if (!isWorkers && this.schedulerOrigins.has(sample.origin)) return undefined;
    const isThere = (life: Life) =>
      life.first.at <= time && time <= (goneAt(life) ?? time) + LAST_WORDS_SECONDS;
    const [only, other] = this.byOrigin.get(sample.origin)?.filter(isThere) ?? [];
    return other || sample.values[0] === "Scheduler" ? undefined : only;
  }

  events(marks: Mark[], groups: Group[]): Event[] {
    const shown = marks.filter(({ step }) => /^(?:pause|resume|goodbye|hang-up)$/.test(step));
    for (const mark of shown.slice(0, LIMITS.logWorkers * 4)) this.addMark(mark);
    for (const group of groups) for (const sample of group.samples) this.addSample(group, sample);
    return this.out;
  }

  private add(time: number, node: number, fields: Own): Event {
    const event = { ...fields, time, node } as Event;
    this.out.push(event);
    return event;
  }

  /** With `null`, or if no line tells of any, it is the unknown one. */
  private scheduler(run: Run | null = this.story.runs[0] ?? null): number {
    return getOrAdd(this.nodes, run, () => {
      const node = ++this.count;
      this.add(0, node, { type: "node", role: "scheduler", pid: 0, ...NO_VERSIONS });
      if (run?.close)
        this.add(run.close.at, node, {
          type: "closing",
          reason: reasonIn(run.close.text) || "scheduler-close",
        });
      return node;
    });
  }

  private describeWorker(
    node: number,
    scheduler: number,
    time: number,
    own: { address: string; name: string; pid: number },
  ): void {
    const about = { ...own, serverId: `worker-${node}`, threads: 1, memoryLimit: 0 };
    this.described.set(node, [
      this.add(time, node, { type: "node", role: "worker", ...NO_VERSIONS, ...about }) as EventOf<"node">,
      this.add(time, scheduler, {
        type: "worker-joined",
        worker: node,
        nanny: "",
        status: "running",
        registered: true,
        ...about,
      }) as EventOf<"worker-joined">,
    ]);
  }

  private addLife(life: Life): void {
    const { first, address, name, run, start, stop, removal, ttl, exit, retired } = life;
    const scheduler = this.scheduler(run ?? null);
    const node = ++this.count;
    const pid = exit?.pid ?? 0;
    this.nodes.set(life, node);
    getOrAdd(this.byAddress, address, () => []).push(life);
    if (start) getOrAdd(this.byOrigin, start.origin, () => []).push(life);
    this.describeWorker(node, scheduler, first.at, { address, name, pid });

    const gone = goneAt(life);
    if (gone === undefined) return;
    if (stop) this.add(stop.at, node, { type: "closing", reason: reasonIn(stop.text) || "worker-close" });
    else if (leftAbruptly(life) || exit) this.add(gone, node, { type: "vanished" });
    else if (!ttl) this.add(gone, node, { type: "closing", reason: "worker-close" });
    const stimulus = ttl ? "check-worker-ttl" : stimulusIn(removal?.text ?? "");
    this.add(gone, scheduler, {
      type: "worker-left",
      worker: node,
      stimulus,
      expected: retired !== undefined,
    });
    if (exit?.memory)
      this.add(exit.first.at, scheduler, {
        type: "topic",
        topics: ["worker-restart-memory"],
        message: { pid, worker: address },
      });
    const code = exit && codeOf(exit);
    if (exit?.status && code !== undefined)
      this.add(exit.status.at, 0, { type: "worker-exit", pid, address, code, asked: wasAsked(exit) });
  }

  private author(life: Life | undefined): number {
    if (this.nodeOf(life)) return this.nodeOf(life);
    if (!this.described.has(SOME_WORKER))
      this.describeWorker(SOME_WORKER, this.scheduler(null), 0, { address: "a worker", name: "", pid: 0 });
    return SOME_WORKER;
  }

  private addMemory(time: number, node: number, text: string): void {
    for (const about of this.described.get(node) ?? [])
      about.memoryLimit = bytesIn(text, "memory limit") || about.memoryLimit;
    const process = bytesIn(text, "Process memory") || bytesIn(text, "Unmanaged memory");
    this.add(time, node, { type: "memory", process, managed: 0, spilled: 0 });
  }

  private addMark(mark: Mark): void {
    const { step, at, text } = mark;
    if (step === "goodbye" || step === "hang-up") {
      const reason = `${step === "goodbye" ? "close-stream" : "comm closed"} (${addressIn(text)})`;
      this.add(at, this.scheduler(), { type: "reader-end", reader: 0, reason });
      return;
    }
    const node = this.author(this.story.authors.get(mark));
    this.addMemory(at, node, text);
    this.add(at, node, { type: "status", status: step === "pause" ? "paused" : "running" });
  }

  private addSample({ says, errors: [raised], keys, samples }: Group, sample: Sample): void {
    const { level, logger, whole: text, values } = sample;
    const [time, life] = [this.timeOf(sample), this.concerning(sample)];
    const ofScheduler = logger.includes("scheduler") || says === SAYS.transition || values[0] === "Scheduler";
    const node = ofScheduler ? this.scheduler(life?.run) : this.nodeOf(life);
    if (level !== "INFO")
      this.add(time, node, { type: "log", level: level === "WARNING" ? "warning" : "error", logger, text });
    if (says === SAYS.unmanaged) this.addMemory(time, this.author(life), text);
    if (says === SAYS.stall && values[0] !== "Nanny")
      this.add(time, node || this.author(life), {
        type: "stall",
        seconds: Number(values[1]) || 0,
        threads: [],
      });
    if (says === SAYS.streamClosed) this.addClosedStream(time, life, text, raised?.error.type);
    if (sample !== samples[0]) return;

    const [key = ""] = keys;
    const [, from, to] =
      (says === SAYS.transition ? /from '([\w-]+)' to '([\w-]+)'/ : /:: ([\w-]+)->([\w-]+)/).exec(
        sample.text,
      ) ?? [];
    if (from && to && key) {
      const { error, frames } = raised ?? { error: { type: "Exception", message: "" }, frames: [] };
      this.add(time, node || this.author(life), {
        type: "fault",
        kind: "invalid-transition",
        key,
        from,
        to,
        error,
        frames,
      });
    }
    if (says === SAYS.dataLost)
      for (const lost of keys)
        this.add(time, this.scheduler(life?.run), {
          type: "transition",
          key: lost,
          from: "memory",
          to: "forgotten",
          stimulus: stimulusIn(text),
          worker: 0,
        });
  }

  private addClosedStream(
    time: number,
    life: Life | undefined,
    text: string,
    error = "CommClosedError",
  ): void {
    const ours = /Scheduler connection to worker|Scheduler->Client/.test(text);
    const node = ours ? this.scheduler() : /Client->/.test(text) ? 0 : this.author(life);
    const stream = { type: "stream", stream: ++this.streams, senders: 0, open: false } as const;
    const peer = /remote=([^\s>]+)/.exec(text)?.[1] ?? "";
    this.add(time, node, { ...stream, action: "start", peerRole: ours ? "" : "scheduler", peer });
    this.add(time, node, { ...stream, action: "abort", by: "its sender", error });
  }
}
