import { getOrAdd, mapValues } from "../../../common/maps.ts";
import type { Node } from "../../../model/cluster/nodes.ts";
import type { Source } from "../../../protocol/findings.ts";
import { count, formatBytes } from "../../../words/format.ts";
import { atSource } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { type Growth, MemoryGrowth } from "../../facts/memory-growth.ts";

interface Facts {
  kind: "measured";
  worker: string;
  otherWorkers: number;
  prefix: string;
  bytes: number;
  runs: number;
  submitted: Source | null;
  cameBack: boolean;
}

/** Unmanaged memory above this share of the limit is close to pausing the worker. */
const PRESSING_SHARE = 0.7;

/** A leak that has been reported. */
interface Leak {
  draft: Draft<Facts>;
  /** For each worker, the unmanaged bytes below which half of it has come back. */
  marks: Map<MemoryGrowth, number>;
  wasPressing: boolean;
}

const isPressing = ({ unmanaged, limit }: MemoryGrowth) => unmanaged > limit * PRESSING_SHARE;

function watchGrowth({ model, lasted, report, setActive }: Context<Facts>): Watcher {
  const memories = new Map<Node, MemoryGrowth>();
  const suspects = new Set<MemoryGrowth>();
  /** By prefix. */
  const leaks = new Map<string, Leak>();

  /** Shuffles and caches keep memory for a while too, so a leak must outlast its tasks unless memory is short. */
  const isConfirmed = (memory: MemoryGrowth, growth: Growth) => {
    const idle = memory.isQuiet(model.now) && memory.node.runs.at(model.now).length === 0;
    return isPressing(memory) || (idle && lasted(growth.suspectedAt ?? 0));
  };

  const update = (growth: Growth, first: MemoryGrowth, leaking: MemoryGrowth[]) => {
    const { prefix, key, total, runs, suspectedAt = model.now } = growth;
    const known = leaks.get(String(prefix));
    const marks = known?.marks ?? new Map<MemoryGrowth, number>();
    for (const memory of leaking) {
      const own = memory.byPrefix.get(prefix) ?? growth;
      marks.set(memory, own.base + own.total / 2);
    }
    const facts: Facts = {
      kind: "measured",
      worker: first.node.label,
      otherWorkers: marks.size - 1,
      prefix: model.tasks.prefixes.text(prefix),
      bytes: total,
      runs,
      submitted: model.tasks.sourceOf(key),
      cameBack: false,
    };
    const workers = [...marks.keys()].map(({ node }) => node.incarnation);
    leaks.set(String(prefix), {
      draft: { severity: "warning", facts, start: suspectedAt, keys: [key], workers },
      marks,
      wasPressing: known?.wasPressing || leaking.some(isPressing),
    });
  };

  /** A leak ends with its workers, or when its memory comes back, which shows that it was no leak. */
  const endIfOver = (subject: string, { draft, marks, wasPressing }: Leak) => {
    const notBack = [...marks].filter(([memory, mark]) => memory.unmanaged >= mark);
    if (notBack.some(([{ node }]) => node.endedAt === undefined)) return;
    leaks.delete(subject);
    if (notBack.length > 0) return;
    const severity = wasPressing ? draft.severity : "info";
    report(subject, { ...draft, severity, facts: { ...draft.facts, cameBack: true } }, model.now);
  };

  return {
    "run-end"({ node, key, time }) {
      memories.get(model.roster.node(node))?.runEnded(model.keyId(key), time);
    },
    memory(event) {
      const node = model.roster.node(event.node);
      if (!node.incarnation) return;
      const memory = getOrAdd(
        memories,
        node,
        () => new MemoryGrowth(model, node, event.process - event.managed),
      );
      memory.sampled(event);
      if (memory.suspect) suspects.add(memory);
    },
    tick() {
      const confirmed = new Map<number, { growth: Growth; first: MemoryGrowth; leaking: MemoryGrowth[] }>();
      for (const memory of suspects) {
        const growth = memory.suspect;
        if (!growth || memory.node.endedAt !== undefined) suspects.delete(memory);
        else if (isConfirmed(memory, growth))
          getOrAdd(confirmed, growth.prefix, () => ({ growth, first: memory, leaking: [] })).leaking.push(
            memory,
          );
      }
      for (const { growth, first, leaking } of confirmed.values()) update(growth, first, leaking);
      for (const [subject, leak] of leaks) endIfOver(subject, leak);
      setActive(mapValues(leaks, ({ draft }) => draft));
    },
  };
}

function describe(facts: Facts): Wording {
  const { worker, otherWorkers, prefix, bytes, runs, submitted, cameBack } = facts;
  const grows = text`Unmanaged memory on ${worker} grows with ${quote(prefix)} tasks: ${formatBytes(bytes)} over ${count(runs, "run")}, about ${formatBytes(bytes / runs)} each`;
  const elsewhere = otherWorkers > 0 && `It does the same on ${count(otherWorkers, "other worker")}.`;
  return {
    message: cameBack
      ? text`${grows}. It came back later.`
      : sentences(text`${grows}, and it has not come back.`, elsewhere),
    advice: `Look for a global, a cache or a native library that keeps what the function submitted${atSource(submitted)} allocates. If it returns objects that Dask cannot measure, register their class with dask.sizeof. If it is only the allocator, set MALLOC_TRIM_THRESHOLD_=65536.`,
  };
}

export const memoryLeak: Check<Facts> = {
  id: "memory-leak",
  title: "Unmanaged memory grows with a task prefix",
  docs: {
    group: "nodes",
    finds:
      "The task prefix with which a worker's unmanaged memory grows steadily and does not come back. The growth must reach a fifth of the memory limit, but at least 50 MB and at most 400 MB.",
    ignores: "Imports, and memory that a shuffle or a cache gives back.",
    remedy: "Look for a global, a cache or a native library that keeps what the task allocates.",
    notes: `Results that \`dask.sizeof\` underestimates look like a leak for as long as they are kept. If the memory comes back, the finding becomes a note, unless it had taken a worker past ${PRESSING_SHARE * 100}% of its limit.`,
  },
  detectors: [{ needs: ["memory", "runs"], watch: watchGrowth }],
  describe,
};
