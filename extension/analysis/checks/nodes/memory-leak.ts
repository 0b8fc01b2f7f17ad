import { getOrAdd } from "../../../common/maps.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import { code, count, formatBytes } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { atSource } from "../../engine/phrases.ts";

/** Growth matters from this share of the memory limit, kept within these bounds. */
const SHARE = 0.2;
const [LEAST_BYTES, MOST_BYTES] = [50e6, 400e6];
/** Imports and an allocator's warm-up grow in a few steps. A leak grows in nearly every one. */
const STEPS = 4;
const STEADY = 0.75;
const KEPT = 0.85;
const IDLE_SECONDS = 2;

interface Growth {
  key: string;
  runs: number;
  /** The unmanaged bytes gained in each interval in which the prefix ran. */
  steps: number[];
  total: number;
  /** The worker's unmanaged bytes before it began. */
  base: number;
  /** When it first looked like a leak. */
  suspected?: number;
}

interface Watch {
  unmanaged: number;
  lastRun: number;
  /** The runs that have ended since the last sample, by prefix. */
  ended: Map<number, { runs: number; key: string }>;
  growth: Map<number, Growth>;
}

/** A leak that has been reported. */
interface Leak {
  draft: Draft;
  /** The message's words for how much it grew. */
  grew: string;
  /** For each worker, the unmanaged bytes below which most of it has come back. */
  marks: Map<Node, number>;
  /** Whether it has taken a worker near its pause line. */
  pressed: boolean;
}

/** A leak that pauses its worker within a few samples has had no time for more steps. */
function isSteady({ steps, total, runs }: Growth, paused: boolean): boolean {
  const rising = steps.filter((step) => step > total / steps.length / 4).length;
  return (rising >= STEPS || (paused && runs >= STEPS)) && rising >= steps.length * STEADY;
}

export const memoryLeak: Check = {
  id: "memory-leak",
  title: "Unmanaged memory grows with a task prefix",
  watch({ model, lasted, happened, holding }) {
    const watches = new Map<Node, Watch>();
    const suspects = new Set<Node>();
    const reported = new Map<string, Leak>();

    const isPressing = (node: Node) =>
      (watches.get(node)?.unmanaged ?? 0) > (node.incarnation?.memoryLimit || Number.POSITIVE_INFINITY) * 0.7;

    /** A leak ends with its workers, or when its memory comes back, which shows that it was none. */
    const settle = (subject: string, { draft, grew, marks, pressed }: Leak) => {
      const isBack = ([node, mark]: [Node, number]) => (watches.get(node)?.unmanaged ?? 0) < mark;
      if (![...marks].every((entry) => entry[0].endedAt !== undefined || isBack(entry))) return;
      reported.delete(subject);
      if (![...marks].every(isBack)) return;
      const message = `${grew}. It came back later.`;
      happened(subject, { ...draft, message, severity: pressed ? draft.severity : "info" }, model.now);
    };

    return {
      log({ node, text, time }) {
        const said =
          model.header.source === "log" && /^Unmanaged memory use is high.*(Unmanaged memory: .*)/.exec(text);
        if (!said) return;
        const worker = model.roster.node(node).incarnation;
        happened(
          `log ${node}`,
          {
            severity: "warning",
            message: `${worker?.label ?? "A worker"} has nothing left to spill, and its memory is still high. ${said[1]}.`,
            advice: "A log does not say which tasks it grows with. Record the job to find out.",
            start: time,
            workers: [worker],
          },
          time,
        );
      },
      "run-end"({ node, key, time }) {
        const watch = watches.get(model.roster.node(node));
        if (!watch) return;
        watch.lastRun = time;
        getOrAdd(watch.ended, model.tasks.prefixId(model.keyId(key)), () => ({ runs: 0, key })).runs++;
      },
      memory(event) {
        const node = model.roster.node(event.node);
        if (!node.incarnation) return;
        const unmanaged = event.process - event.managed;
        const watch = getOrAdd(watches, node, () => ({
          unmanaged,
          lastRun: 0,
          ended: new Map(),
          growth: new Map(),
        }));
        // While one long task runs, its growth waits to be counted when it ends.
        if (watch.ended.size === 0 && unmanaged > watch.unmanaged && node.runs.at(event.time).length > 0)
          return;
        const runs = [...watch.ended.values()].reduce((sum, ended) => sum + ended.runs, 0);
        const enough = Math.max(
          LEAST_BYTES,
          Math.min(MOST_BYTES, (node.incarnation.memoryLimit || Number.POSITIVE_INFINITY) * SHARE),
        );
        for (const [prefix, ended] of watch.ended) {
          const growth = getOrAdd(
            watch.growth,
            prefix,
            (): Growth => ({ key: ended.key, runs: 0, steps: [], total: 0, base: watch.unmanaged }),
          );
          // Prefixes that ran together all get the growth; the ones that also run alone lose steadiness.
          const step = (unmanaged - watch.unmanaged) * (watch.ended.size > 3 ? ended.runs / runs : 1);
          growth.steps.push(step);
          growth.total += step;
          growth.runs += ended.runs;
        }
        const pausedIdle =
          node.status === "paused" && model.elapsed(watch.lastRun, event.time) > IDLE_SECONDS;
        for (const [prefix, growth] of watch.growth) {
          const { base, total, suspected } = growth;
          if (unmanaged - base < total * KEPT || total <= 0) watch.growth.delete(prefix);
          else if (total < enough * KEPT) growth.suspected = undefined;
          else if (total >= enough && suspected === undefined && isSteady(growth, pausedIdle)) {
            growth.suspected = Math.min(event.time, watch.lastRun);
            suspects.add(node);
          }
        }
        watch.ended.clear();
        watch.unmanaged = unmanaged;
      },
      tick() {
        const leaks = new Map<number, { growth: Growth; nodes: Node[] }>();
        for (const node of suspects) {
          const watch = watches.get(node);
          const [prefix, growth] =
            [...(watch?.growth ?? [])]
              .filter(([, g]) => g.suspected !== undefined)
              .sort(([, a], [, b]) => b.total - a.total)[0] ?? [];
          if (!watch || !growth || prefix === undefined || node.endedAt !== undefined) {
            suspects.delete(node);
            continue;
          }
          // Shuffles and caches hold memory for a while too, and give it back.
          const idle = model.elapsed(watch.lastRun) > IDLE_SECONDS && node.runs.at(model.now).length === 0;
          if (isPressing(node) || (idle && lasted(growth.suspected ?? 0)))
            getOrAdd(leaks, prefix, () => ({ growth, nodes: [] })).nodes.push(node);
        }
        for (const [prefix, { growth, nodes }] of leaks) {
          const [key, known] = [model.keyId(growth.key), reported.get(String(prefix))];
          const marks = known?.marks ?? new Map<Node, number>();
          for (const node of nodes) {
            const { base, total } = watches.get(node)?.growth.get(prefix) ?? growth;
            marks.set(node, base + total / 2);
          }
          const elsewhere =
            marks.size > 1 ? ` It does the same on ${count(marks.size - 1, "other worker")}.` : "";
          const grew = `Unmanaged memory on ${nodes[0]?.label} grows with ${code(model.tasks.prefixes.text(prefix))} tasks: ${formatBytes(growth.total)} over ${count(growth.runs, "run")}, about ${formatBytes(growth.total / growth.runs)} each`;
          const draft: Draft = {
            severity: "warning",
            message: `${grew}, and it has not come back.${elsewhere}`,
            advice: `Look for a global, a cache or a native library that keeps what the function submitted${atSource(model, key)} allocates. If it returns objects that Dask cannot measure, register their class with dask.sizeof. If it is only the allocator, set MALLOC_TRIM_THRESHOLD_=65536.`,
            start: growth.suspected ?? model.now,
            keys: [key],
            workers: [...marks.keys()].map((node) => node.incarnation),
          };
          reported.set(String(prefix), {
            draft,
            grew,
            marks,
            pressed: known?.pressed || nodes.some(isPressing),
          });
        }
        for (const [subject, leak] of reported) settle(subject, leak);
        holding(new Map([...reported].map(([subject, { draft }]) => [subject, draft])));
      },
    };
  },
};
