/** What a run cost, in a task's detail. */
import type { Item } from "../../protocol/queries.ts";
import type * as query from "../../query/index.ts";
import { formatBytes, formatDuration, formatSource } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";

/** A shorter wait is noise. */
const LEAST_WAIT = 0.001;

function waitItems({ waits, lockName }: query.RunCosts): Item[] {
  const awaited = {
    lock: lockName ? text`the lock ${quote(lockName)}` : "a lock",
    gil: "the GIL",
    core: "a core",
  };
  return (["lock", "gil", "core"] as const)
    .filter((wait) => waits[wait] >= LEAST_WAIT)
    .map((wait) => ({ label: "Waited", text: text`${formatDuration(waits[wait])} for ${awaited[wait]}` }));
}

function growthItem({ bytes, source }: NonNullable<query.RunCosts["growth"]>): Item {
  const taken = `${formatBytes(bytes)} while it ran`;
  if (!source) return { label: "Took", text: taken };
  return { label: "Took", text: `${taken}, at ${formatSource(source)}`, source };
}

/** Only what was measured. */
export function costItems(costs: query.RunCosts | undefined): Item[] {
  if (!costs) return [];
  return [
    ...(costs.cpu > 0 ? [{ label: "CPU time", text: formatDuration(costs.cpu) }] : []),
    ...waitItems(costs),
    ...(costs.growth ? [growthItem(costs.growth)] : []),
  ];
}
