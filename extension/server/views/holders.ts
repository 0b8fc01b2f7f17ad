/** The Memory tab's tables: what is in the workers at the cursor, and why it is kept. */
import type { MemoryData, WorkerMemory } from "../../protocol/profile.ts";
import type { Holder, Holders } from "../../protocol/profile-views.ts";
import * as query from "../../query/index.ts";
import { keeperText } from "../../words/profile.ts";
import { prefixTone } from "./lanes.ts";
import { memoryTones } from "./memory-chart.ts";

const LISTED = 200;

const inProcess = ({ managed, unmanaged }: WorkerMemory) => managed + unmanaged;

/** What the processes use beyond their results and their running tasks. */
function unmanagedOf({ bytes: used, workers, holders }: MemoryData): Holder[] {
  const managed = workers.reduce((sum, worker) => sum + worker.managed, 0);
  const taken = holders.reduce((sum, { why, bytes }) => sum + (why === "temporary" ? bytes : 0), 0);
  const bytes = used - managed - taken;
  const why = ["Python, its libraries, and whatever else is no task's result"];
  return bytes > 0
    ? [{ prefix: "", tone: "unmanaged", bytes, spilledBytes: 0, count: 0, key: "", source: null, why }]
    : [];
}

export function holdersView(profile: query.Profiled, scope: query.Scope): Holders {
  const { analysis } = profile;
  const memory = query.holdersAt(profile, scope);
  const tones = memoryTones(analysis, query.layeredPrefixes(profile, scope.filter));
  const ofTasks = memory.holders.map((holder): Holder => {
    const { prefix, taskPrefix, bytes, spilledBytes, count, key, source, why } = holder;
    const tone =
      why === "temporary" ? why : (tones.get(query.prefixIdOf(analysis, taskPrefix)) ?? prefixTone());
    return { prefix, tone, bytes, spilledBytes, count, key, source, why: keeperText(holder) };
  });
  const all = [...ofTasks, ...(query.namesKeys(analysis, scope.filter) ? [] : unmanagedOf(memory))];
  return {
    at: memory.at,
    holders: all.sort((a, b) => b.bytes - a.bytes).slice(0, LISTED),
    holderCount: all.length,
    workers: memory.workers.toSorted((a, b) => inProcess(b) - inProcess(a)).slice(0, LISTED),
    workerCount: memory.workers.length,
  };
}
