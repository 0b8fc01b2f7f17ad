/** Follows the marks in time order, to the schedulers and workers that there were and what each line said of them. */

import { getOrAdd } from "../../../common/maps.ts";
import { isTasksClient } from "../../../protocol/clients.ts";
import { addressesIn, addressIn, type Mark } from "./marks.ts";

/** One run of a scheduler. */
export interface Run {
  first: Mark;
  address: string;
  close?: Mark;
  signal?: Mark;
  /** The start of the next at its address, if it had not closed by then. */
  replaced?: Mark;
  clients: Set<string>;
  /** When it came to have a client, and to have none. */
  served: { at: number; any: boolean }[];
  restarts: number[];
}

/** One incarnation of a worker. */
export interface Life {
  first: Mark;
  address: string;
  name: string;
  run: Run | undefined;
  /** Its own first line, whose origin the rest of its lines and its nanny's share. */
  start?: Mark;
  connecting?: Mark | undefined;
  registered?: boolean;
  retired?: Mark;
  stop?: Mark;
  disconnected?: Mark;
  removal?: Mark;
  /** How its stream had just closed when it was removed. */
  closure?: Mark["step"] | undefined;
  ttl?: Mark;
  exit?: Exit;
}

/** What a nanny said of the end of one process. */
export interface Exit {
  first: Mark;
  pid: number | undefined;
  memory?: Mark;
  status?: Mark;
  restart?: Mark;
  /** A nanny's close that no worker answered, or its kill of a worker that was slow to. */
  asked?: Mark | undefined;
  /** The workers that had started in its origin, and were not known to be gone. */
  neighbours: Life[];
  life?: Life;
}

/** How far apart two accounts of one ending may be. */
export const SAME_END_SECONDS = 10;
/** The 2022 releases log a memory kill at each look until the process has gone. */
const REPEAT_SECONDS = 1;
/** The scheduler removes a worker in the same turn of its loop in which the stream closes. */
const CLOSURE_SECONDS = 2;
/** No nanny's output is shared by more workers than this. */
const NEIGHBOURS = 256;

interface Origin {
  run?: Run;
  /** The last closing of a stream that no removal has followed. */
  closure?: Mark | undefined;
  lives: Life[];
  exits: Exit[];
  asks: Mark[];
  pauses: Mark[];
}

/** The first line that shows a worker going. */
export function endOf({ stop, removal, ttl, disconnected }: Life): Mark | undefined {
  return [stop, removal, ttl, disconnected].reduce((a, b) => (a && (!b || a.at <= b.at) ? a : b));
}

const isRecent = (earlier: Mark, { at }: Mark) => at - earlier.at <= SAME_END_SECONDS;

export class Lives {
  readonly runs: Run[] = [];
  readonly lives: Life[] = [];
  readonly exits: Exit[] = [];
  readonly kills: Mark[] = [];
  /** The nannies that were sent a signal. */
  readonly signalled: Mark[] = [];
  /** The worker that wrote a pause or a resumption, or whose nanny was sent a signal, where only one can be. */
  readonly authors = new Map<Mark, Life>();
  private readonly byAddress = new Map<string, Life>();
  private readonly byFile = new Map<Mark["file"], Map<string, Life>>();
  private readonly origins = new Map<string, Origin>();

  constructor(marks: Mark[]) {
    for (const mark of marks) {
      const origin = getOrAdd(this.origins, mark.origin, () => ({
        lives: [],
        exits: [],
        asks: [],
        pauses: [],
      }));
      this.fromScheduler(mark, origin);
      this.fromWorker(mark, origin);
      this.fromNanny(mark, origin);
    }
  }

  /** The pauses that nothing ended. */
  get pauses(): Mark[] {
    return [...this.origins.values()].flatMap(({ pauses }) => pauses);
  }

  private beginRun(mark: Mark, origin: Origin, address = ""): Run {
    origin.run = { first: mark, address, clients: new Set(), served: [], restarts: [] };
    this.runs.push(origin.run);
    return origin.run;
  }

  /** The lives that a line may mean by an address. Its own file's comes first, since clusters can have the same addresses. */
  private livesAt({ file }: Mark, address: string): Life[] {
    return [this.byFile.get(file)?.get(address), this.byAddress.get(address)].filter(
      (life) => life !== undefined,
    );
  }

  /** The life at the address that a line names. It is a new one if `isOver` fits those that are known. */
  private life(mark: Mark, isOver?: (life: Life) => unknown): Life {
    const address = addressIn(mark.text);
    let life = this.livesAt(mark, address).find((known) => !isOver?.(known));
    if (!life) {
      const latest = this.runs.at(-1);
      life = { first: mark, address, name: "", run: latest?.close ? undefined : latest };
      this.lives.push(life);
      this.byAddress.set(address, life);
    }
    getOrAdd(this.byFile, mark.file, () => new Map()).set(address, life);
    return life;
  }

  private fromScheduler(mark: Mark, origin: Origin): void {
    const { text, at } = mark;
    const run = () => origin.run ?? this.beginRun(mark, origin);
    const openRun = () => (origin.run?.close ? this.beginRun(mark, origin) : run());
    switch (mark.step) {
      case "scheduler-start": {
        const [before, address] = [origin.run, addressIn(text)];
        if (before && !before.close && before.address === address) before.replaced = mark;
        this.beginRun(mark, origin, address);
        break;
      }
      case "scheduler-close":
        run().close ??= mark;
        break;
      case "goodbye":
      case "hang-up":
        origin.closure = mark;
        break;
      case "client-join":
      case "client-leave": {
        if (mark.step === "client-leave") origin.closure = undefined;
        const { clients, served } = mark.step === "client-join" ? openRun() : run();
        const client = text.split(" ").at(-1) ?? "";
        if (isTasksClient(client)) break;
        if (mark.step === "client-join") clients.add(client);
        else clients.delete(client);
        if (served.at(-1)?.any !== clients.size > 0) served.push({ at, any: clients.size > 0 });
        break;
      }
      case "cluster-restart":
        run().restarts.push(at);
        break;
      case "register": {
        const life = this.life(mark, (last) => last.registered || last.exit || endOf(last));
        Object.assign(life, { registered: true, run: openRun() });
        life.name = /name: ([^,]*)/.exec(text)?.[1] ?? life.name;
        break;
      }
      case "remove":
      case "results-lost": {
        const isAnother = ({ removal }: Life) =>
          removal && (mark.step === "remove" || !isRecent(removal, mark));
        const life = this.life(mark, isAnother);
        life.removal ??= mark;
        if (mark.step === "remove") {
          const { closure } = origin;
          if (closure && at - closure.at < CLOSURE_SECONDS) life.closure = closure.step;
          origin.closure = undefined;
        }
        life.name ||= /name: ([^\s,]*)/.exec(text)?.[1] ?? "";
        if (!life.registered) life.run = run();
        break;
      }
      case "retire":
        for (const address of addressesIn(text)) {
          const life = this.livesAt(mark, address).find((known) => !endOf(known));
          if (life) life.retired = mark;
        }
        break;
      case "ttl":
        this.life(mark, ({ removal }) => removal && !isRecent(removal, mark)).ttl ??= mark;
        break;
    }
  }

  private fromWorker(mark: Mark, origin: Origin): void {
    const { text } = mark;
    const living = () => origin.lives.filter((life) => !life.exit && !endOf(life));
    switch (mark.step) {
      case "worker-start": {
        const life = this.life(
          mark,
          (last) => last.start || last.exit || endOf(last) || !isRecent(last.first, mark),
        );
        life.start = mark;
        origin.lives = [...this.neighbours(mark, origin).slice(1 - NEIGHBOURS), life];
        break;
      }
      case "worker-name": {
        // Workers that share a stream start together, and then the order of their lines says nothing.
        const [life, other] = living().filter(
          ({ name, connecting, registered }) => !name && !connecting && !registered,
        );
        if (life && !other) life.name = text.replace(/^Worker name: +/, "");
        break;
      }
      case "connecting": {
        const life = living().findLast(({ connecting, registered }) => !connecting && !registered);
        if (life) life.connecting = mark;
        break;
      }
      case "connected": {
        const waiting = origin.lives.filter(({ connecting }) => connecting);
        const life =
          waiting.find(({ registered }) => registered) ??
          waiting.findLast((each) => !each.exit && !endOf(each));
        if (life) life.connecting = undefined;
        break;
      }
      case "worker-stop": {
        const life = this.life(mark, ({ stop }) => stop && !isRecent(stop, mark));
        if (!life.stop) origin.asks.shift();
        life.stop ??= mark;
        if (!origin.lives.includes(life)) origin.lives.push(life);
        break;
      }
      case "disconnected": {
        if (!/Reconnecting|Status\.(?:running|paused)/.test(text)) break;
        const [only, other] = living();
        const life = addressIn(text) ? this.life(mark) : other ? undefined : only;
        if (life && !life.stop) life.disconnected ??= mark;
        break;
      }
      case "pause":
      case "resume": {
        const [only, other] = living();
        if (only && !other) this.authors.set(mark, only);
        if (mark.step === "pause") origin.pauses.push(mark);
        else origin.pauses.pop();
        break;
      }
    }
  }

  private neighbours(mark: Mark, { lives }: Origin): Life[] {
    return lives.filter((life) => !life.exit && isRecent(endOf(life) ?? mark, mark));
  }

  private beginExit(mark: Mark, origin: Origin, pid?: number): Exit {
    const neighbours = this.neighbours(mark, origin);
    const exit = { first: mark, pid, neighbours };
    if (neighbours.length === 1) origin.lives = [];
    origin.exits = [...origin.exits.filter(({ first }) => isRecent(first, mark)).slice(-NEIGHBOURS), exit];
    this.exits.push(exit);
    return exit;
  }

  /** The memory kill whose SIGTERM a line tells of, where an odd prefix has parted that line from the rest of its process's. */
  private killedNearby(mark: Mark, { lives, exits }: Origin, pid: number): Exit | undefined {
    if (lives.length + exits.length > 0 || !/signal 15\b/.test(mark.text)) return undefined;
    return this.exits
      .slice(-NEIGHBOURS)
      .findLast(
        ({ memory, status, pid: own }) =>
          memory?.file === mark.file && !status && own === pid && isRecent(memory, mark),
      );
  }

  private fromNanny(mark: Mark, origin: Origin): void {
    const { text } = mark;
    const open = () =>
      origin.exits.filter(({ first, restart }) => !restart && mark.at - first.at <= 3 * SAME_END_SECONDS);
    const ask = () => {
      origin.asks = origin.asks.filter((each) => isRecent(each, mark));
      return origin.asks.shift();
    };
    switch (mark.step) {
      case "signal": {
        const [only, other] = this.neighbours(mark, origin);
        if (origin.run && !only) origin.run.signal = mark;
        else this.signalled.push(mark);
        if (only && !other) this.authors.set(mark, only);
        break;
      }
      case "nanny-close":
        origin.asks = [...origin.asks.filter((each) => isRecent(each, mark)).slice(-NEIGHBOURS), mark];
        if (/Reason: signal-/.test(text)) this.signalled.push(mark);
        break;
      case "nanny-kill":
        origin.asks.unshift(mark);
        break;
      case "memory-kill": {
        const pid = Number(/pid=(\d+)/.exec(text)?.[1]) || undefined;
        const last = open().findLast((each) => each.memory?.text === text && !each.status);
        if (last?.memory && mark.time !== undefined && mark.at - last.memory.at < REPEAT_SECONDS) {
          last.memory = mark;
          break;
        }
        const life = addressIn(text)
          ? this.life(mark, (known) => known.exit || !isRecent(endOf(known) ?? mark, mark))
          : undefined;
        const kept = origin.lives;
        const exit = Object.assign(this.beginExit(mark, origin, pid), { memory: mark });
        if (life) [life.exit, exit.life, origin.lives] = [exit, life, kept];
        origin.pauses.pop();
        break;
      }
      case "exit": {
        const pid = Number(/\d+/.exec(text)?.[0]);
        const killed = open().filter(({ memory, status }) => memory && !status);
        const known =
          killed.find((each) => each.pid === pid) ??
          killed.find((each) => !each.pid && /signal (?:15|9)$/.test(text)) ??
          this.killedNearby(mark, origin, pid);
        if (known) Object.assign(known, { pid, status: mark });
        else Object.assign(this.beginExit(mark, origin, pid), { status: mark, asked: ask() });
        break;
      }
      case "restart": {
        const known = open().findLast(({ memory, first }) => memory || isRecent(first, mark));
        if (known) known.restart = mark;
        else {
          const asked = origin.asks[0]?.step === "nanny-kill" ? ask() : undefined;
          Object.assign(this.beginExit(mark, origin), { restart: mark, asked });
        }
        break;
      }
      case "killed":
        this.kills.push(mark);
        break;
    }
  }
}
