import { sum } from "d3-array";
import { count, formatDuration, formatNumber } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import type { Attempt } from "../profile/attempts.ts";
import type { Group } from "../profile/groups.ts";
import {
  criticalRuns,
  type Insight,
  lineOfChunks,
  most,
  mostAtStake,
  type Suggestion,
} from "../profile/insight.ts";
import type { Profiler } from "../profile/profiler.ts";
import { mostAtOnce } from "../profile/stays.ts";

/** A shorter chain gains little from being made a tree. */
const CHAIN_LENGTH = 5;
/** With more graphs than this, it is the client that deals the work out too slowly. */
const FEW_GRAPHS = 3;

interface Facts {
  prefix: string;
  /** A fold takes in one more input at each link. A chain has no other inputs. */
  kind: "fold" | "chain" | "few";
  lazy: boolean;
  tasks: number;
  width: number;
  threads: number;
  seconds: number;
}

function shapeOf(group: Group, critical: Attempt[]): Facts["kind"] {
  const links = critical.filter(({ lastInput }) => lastInput?.group === group);
  if (links.length < CHAIN_LENGTH) return "few";
  return links.filter(({ inputs }) => inputs.length > 1).length >= links.length / 2 ? "fold" : "chain";
}

function judge(profiler: Profiler, group: Group, critical: Attempt[]): Suggestion<Facts> | [] {
  const { execution, budget, model } = profiler;
  const { threads } = execution;
  const { attempts, prefix, lazy } = group;
  const kind = shapeOf(group, critical);
  const width = mostAtOnce(attempts);
  const graphs = new Set(attempts.map(({ submission }) => submission)).size;
  const isDealtOut = kind === "few" && graphs > FEW_GRAPHS && attempts.length / graphs < threads && !lazy;
  if (
    (kind !== "fold" && width > threads / 2) ||
    isDealtOut ||
    critical.some(({ restrictions }) => restrictions)
  )
    return [];
  // Nothing shows that a function which was submitted alone can be split, unless many tasks meet in it.
  const [{ key, inputs }] = critical as [Attempt];
  const isAlone = attempts.length === 1 && !group.step?.parts.length && !model.keyText(key).startsWith("(");
  if (isAlone && inputs.length + model.tasks.dependentsOf(key).length < threads) return [];
  const own = (each: Attempt) => each.seconds - each.lock - execution.sampled.importSeconds(each);
  const idleBeside = (each: Attempt) => {
    const { unready, unsubmitted } = budget.between(each.start, each.end);
    return (unready + unsubmitted) * (own(each) / each.seconds || 0);
  };
  const seconds = sum(critical, own);
  const shared = sum(critical, idleBeside) / threads;
  // The last rounds of a tree have fewer merges than there are threads.
  const rounds = critical.length / threads + Math.log2(Math.min(threads, critical.length)) - 1;
  const savesSeconds = kind === "fold" ? Math.min(shared, seconds * (1 - rounds / critical.length)) : shared;
  const facts = {
    prefix,
    kind,
    lazy,
    tasks: kind === "few" ? attempts.length : critical.length,
    width,
    threads,
    seconds,
  };
  const source = kind === "few" ? lineOfChunks(profiler, group) : group.source;
  return { facts, example: most(critical, own), source, savesSeconds };
}

export const lowParallelism: Insight<Facts> = {
  id: "low-parallelism",
  title: "Too few tasks can run at once",
  docs: {
    about: "time",
    finds:
      "A step on the critical path is a chain, or has tasks for at most half of the threads, while the others are idle.",
    remedy: "Merge in pairs, or use more partitions.",
  },

  find(profiler) {
    const critical = criticalRuns(profiler);
    return mostAtStake(profiler, (attempt) => (critical.has(attempt) ? attempt.seconds : 0)).flatMap(
      ([group]) =>
        judge(
          profiler,
          group,
          group.attempts.filter((attempt) => critical.has(attempt)),
        ),
    );
  },

  describe({ prefix, kind, lazy, tasks, width, threads, seconds }, where) {
    const time = formatDuration(seconds);
    if (kind === "few")
      return {
        message: text`${quote(prefix)} has ${count(tasks, "task")} and kept at most ${width} of ${count(threads, "thread")} busy, for ${time}.`,
        advice: `Split the work${where} into at least ${formatNumber(threads)} ${lazy ? "chunks or partitions" : "tasks"}.`,
      };
    return {
      message: text`${formatNumber(tasks)} ${quote(prefix)} tasks each waited for the one before, so they took ${time} on one of ${count(threads, "thread")}.`,
      advice:
        kind === "fold"
          ? `Combine the parts${where} in pairs, as a tree, and not one after another.`
          : `Split each step${where} into parts that can run side by side, or run several chains at once.`,
    };
  },
};
