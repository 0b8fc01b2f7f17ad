/** Follows the nodes whose pulses have stopped, until they resume or end. */
import { getOrAdd } from "../../common/maps.ts";
import { LAPSE_SECONDS, type Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { EventOf } from "../../protocol/events.ts";
import type { Watcher } from "../engine/check.ts";
import type { Timing } from "../engine/timing.ts";
import { type Blame, blame } from "./stall-blame.ts";

/** The collector writes a `clock` event more often than this, unless its own machine is asleep. */
const CLOCK_GAP_SECONDS = 2;
/** The other nodes of a process resume within this long of the first. */
const RESUMING_SECONDS = 1;

export interface Silence {
  node: Node;
  /** The last pulse that was known when the silence was noticed. It identifies the silence. */
  noticed: number;
  start: number;
  end: number | null;
}

/** Runs `look` on every tick at which the collector is awake, and tells it when that last woke from a gap. */
export function whileAwake(model: Model, look: (awoke: number) => void): Watcher {
  let [lastClock, awoke] = [0, 0];
  return {
    clock({ time }) {
      if (time - lastClock > CLOCK_GAP_SECONDS) awoke = time;
      lastClock = time;
    },
    tick() {
      if (model.now - lastClock <= CLOCK_GAP_SECONDS) look(awoke);
    },
  };
}

/** Nodes in one process share one loop. Where an attached cluster's hosts are not known, its addresses tell them apart. */
function processOf(model: Model, { about, process }: Node): string {
  const isVague = model.attachedAt !== undefined && about?.host === undefined;
  return isVague ? `${process} ${about?.address?.replace(/[:/]\d+$/, "")}` : process;
}

/** A worker can stop between starting up and its first pulse. */
function lastRan(model: Model, node: Node): number | undefined {
  if (node.memory.times.length === 0) return node.incarnation && model.streams.firstRead(node);
  // An attached worker may be out of our reach alone. Its heartbeats then show that its loop runs.
  const beats = model.attachedAt === undefined ? undefined : node.incarnation?.heartbeats;
  const beat = beats?.get(beats.length - 1) ?? 0;
  return beat > node.lastPulse + LAPSE_SECONDS ? beat : node.lastPulse;
}

/** Whether an attached node would be heard if it ran. A worker is heard through its scheduler. */
function isAudible(model: Model, node: Node, { responsive }: Timing): boolean {
  if (model.attachedAt === undefined) return !node.unheard;
  const { incarnation, about } = node;
  if ((about?.time ?? 0) < model.contact.cutAt) return false;
  if (model.heardUntil < model.now) return !incarnation && model.contact.current?.cause === "stalled";
  return !incarnation || (!incarnation.left && responsive(incarnation.scheduler));
}

/** The lapses between a node's pulses that ended after `since`. */
function lapsesOf({ memory: { times } }: Node, since: number, least: number): [number, number][] {
  const lapses: [number, number][] = [];
  for (let i = times.length - 1; i > 0 && times.get(i) > since; i--)
    if (times.get(i) - times.get(i - 1) >= least) lapses.push([times.get(i - 1), times.get(i)]);
  return lapses;
}

export function blameSilence(model: Model, silence: Silence, samples: EventOf<"stall">[]): Blame {
  const span = { start: silence.start, end: silence.end ?? model.now };
  const process = processOf(model, silence.node);
  const running = model.roster.incarnations
    .flatMap(({ node }) => (node && processOf(model, node) === process ? node : []))
    .flatMap(({ runs }) => runs.at((span.start + span.end) / 2).map(({ key }) => key));
  return blame(model, samples, span, running);
}

interface Listener {
  /** Called again whenever more is known of it. */
  stalled(silence: Silence, blame: Blame): void;
  /** The node's loop had run after all, and its events were only late. */
  late(silence: Silence): void;
}

export function watchSilences(model: Model, timing: Timing, listener: Listener): Watcher {
  // Not `timing.lasted`, since the time in which a scheduler is known to stall does count here.
  const lasted = (since: number) => model.elapsed(since, model.now) >= timing.patience;
  const silences = new Map<Node, Silence>();
  const samplesByProcess = new Map<string, EventOf<"stall">[]>();
  /** The last silence of each process that ended. Its sample may be still to come. */
  const endedByProcess = new Map<string, Silence>();

  const stalled = (silence: Silence) => {
    const samples = samplesByProcess.get(processOf(model, silence.node)) ?? [];
    listener.stalled(silence, blameSilence(model, silence, samples));
  };

  const notice = (node: Node, awoke: number) => {
    if (node.leaving()) return;
    const ran = lastRan(model, node);
    if (
      ran === undefined ||
      !lasted(Math.max(ran, awoke)) ||
      node.incarnation?.left?.expected ||
      model.stoppingAt !== undefined
    )
      return;
    if (!isAudible(model, node, timing)) return;
    const process = processOf(model, node);
    if ([...silences.keys()].some((other) => processOf(model, other) === process)) return;
    silences.set(node, { node, noticed: ran, start: ran, end: null });
  };

  const follow = (silence: Silence) => {
    const { node } = silence;
    // What a node did during an outage is known only after it.
    if (model.heardUntil < model.now && !isAudible(model, node, timing)) return;
    const resumed = node.steadySince > silence.noticed;
    // The pulses from just before a stall may be delivered only after it.
    if (!resumed) silence.start = lastRan(model, node) ?? silence.start;
    if (!resumed && !lasted(silence.start)) {
      silences.delete(node);
      listener.late(silence);
      return;
    }
    silence.end = resumed ? node.steadySince : (node.endedAt ?? null);
    stalled(silence);
    if (silence.end === null || model.elapsed(silence.end) <= RESUMING_SECONDS) return;
    silences.delete(node);
    endedByProcess.set(processOf(model, node), silence);
  };

  /** A stall that began and ended while we could not listen shows in the pulses, and the watchdog confirms it. */
  const lookBack = (node: Node, since: number) => {
    const process = processOf(model, node);
    const known = [...silences.values(), endedByProcess.get(process)].filter(
      (silence) => silence && processOf(model, silence.node) === process,
    );
    for (const [start, end] of lapsesOf(node, since, timing.patience).reverse()) {
      const seen = samplesByProcess
        .get(process)
        ?.some(({ time, seconds }) => time > start && time - seconds < end);
      if (!seen || known.some((other) => other && other.start < end && (other.end ?? end) > start)) continue;
      const silence = { node, noticed: start, start, end };
      stalled(silence);
      endedByProcess.set(process, silence);
    }
  };
  let outagesSeen = 0;

  return {
    ...whileAwake(model, (awoke) => {
      const { outages } = model.contact;
      const unexamined = model.heardUntil === model.now ? outages[outagesSeen] : undefined;
      if (unexamined) {
        outagesSeen = outages.length;
        for (const node of model.roster.nodes)
          if (node.role === "scheduler" || node.role === "worker") lookBack(node, unexamined.start);
      }
      for (const { node } of model.roster.incarnations) if (node) notice(node, awoke);
      for (const scheduler of model.roster.schedulers) notice(scheduler, awoke);
      for (const silence of silences.values()) follow(silence);
    }),
    stall(sample) {
      const process = processOf(model, model.roster.node(sample.node));
      getOrAdd(samplesByProcess, process, () => []).push(sample);
      const ended = endedByProcess.get(process);
      if (ended && sample.time - sample.seconds < (ended.end ?? 0)) stalled(ended);
    },
  };
}
