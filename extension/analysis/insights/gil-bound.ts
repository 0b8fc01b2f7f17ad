import { rollup, sum } from "d3-array";
import { hostOf, processOf } from "../../model/cluster/nodes.ts";
import type { Source } from "../../protocol/findings.ts";
import { count, formatDuration } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import { type Insight, lineOfArgument, most, mostAtStake } from "../profile/insight.ts";
import type { Profiler } from "../profile/profiler.ts";

/** Tasks that wait for the GIL for less of their time mostly release it. */
const WAITING_SHARE = 0.25;

interface Facts {
  prefix: string;
  waited: number;
  seconds: number;
  threads: number;
  cores: number;
}

/** Of all the workers' machines. */
function coresOf({ execution }: Profiler): number {
  const byHost = rollup(
    execution.presences.keys(),
    ([first]) => first?.node?.about?.cores ?? Infinity,
    ({ address }) => hostOf(address),
  );
  return sum(byHost.values());
}

function lineOfThreads(profiler: Profiler): Source | undefined {
  const { cluster } = profiler.model.workload;
  const sizing = ["threads_per_worker", "processes", "nthreads", "cores", "n_workers"];
  const chosen = lineOfArgument(profiler, cluster ?? null, (passes) =>
    sizing.map((name) => passes.find(({ keyword }) => keyword === name)).find(Boolean),
  );
  return chosen ?? undefined;
}

export const gilBound: Insight<Facts> = {
  id: "gil-bound",
  title: "Threads take turns with the GIL",
  docs: {
    about: "time",
    finds:
      "Tasks wait for the GIL for a quarter of their time or more. The saving is limited by the cores of the workers' machines. Only Linux shows these waits.",
    remedy: "Use more processes, with one thread each.",
  },

  find(profiler) {
    const { replay, execution } = profiler;
    return mostAtStake(profiler, ({ gil }) => gil).flatMap(([group, waited]) => {
      const { prefix, attempts } = group;
      const seconds = sum(attempts, (each) => each.seconds);
      if (waited < WAITING_SHARE * seconds) return [];
      const cores = coresOf(profiler);
      // Each process had one core's worth, and with a process for each thread they have all the cores.
      const processes = new Set(attempts.map(({ worker }) => processOf(worker))).size;
      const share = Math.min(1, processes / Math.min(cores, execution.threads));
      const savesSeconds = replay.saving({
        seconds: (each, time) =>
          each.group === group ? Math.max(time * share, time - each.gil - each.core) : time,
      });
      const example = most(attempts, ({ gil }) => gil);
      const facts = {
        prefix,
        waited,
        seconds,
        threads: example.worker.threads,
        cores: Math.min(cores, execution.threads),
      };
      return { facts, example, source: lineOfThreads(profiler), savesSeconds };
    });
  },

  describe: ({ prefix, waited, seconds, threads, cores }, where) => ({
    message: text`${quote(prefix)} keeps the GIL, so ${threads > 1 ? `the ${threads} threads of a worker` : "the workers of one process"} took turns: its tasks waited for ${formatDuration(waited)} of their ${formatDuration(seconds)}.`,
    advice: text`Start more worker processes${where}, with ${quote("threads_per_worker=1")}, so that it can use ${count(cores, "core")}.`,
  }),
};
