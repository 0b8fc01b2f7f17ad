/** Why a task was too large for its worker, and what to do about that. */
import type { Oversize } from "../protocol/facts.ts";
import type { Text } from "../protocol/text.ts";
import { count, formatBytes } from "./format.ts";
import { quote, sentences, text } from "./text.ts";

function skewText(grouping: string): Text {
  return text`${quote(grouping)} puts all rows with one key in one partition, so a key is probably skewed.`;
}

export function oversizeText(oversize: Oversize): Text {
  switch (oversize.kind) {
    case "joins": {
      const parts = `${count(oversize.parts, "part")}, ${formatBytes(oversize.bytes)} in all`;
      return oversize.byCompute
        ? text`compute() joins the whole result on one worker, in a last task of its own: ${parts}, and as much again for the joined copy.`
        : text`${quote(oversize.task)} needs all of its inputs on one worker: ${parts}.`;
    }
    case "large-input":
      return sentences(
        text`The input ${quote(oversize.input)} is a partition of ${formatBytes(oversize.bytes)}, far larger than the ${formatBytes(oversize.usual)} that is usual among its siblings.`,
        oversize.grouping !== undefined && skewText(oversize.grouping),
      );
    case "large-group":
      return sentences(
        text`${count(oversize.siblings, "other task")} of its prefix finished, with about ${formatBytes(oversize.usual)} each.`,
        skewText(oversize.grouping),
      );
  }
}

export function oversizeAdvice(oversize: Oversize): string {
  if (oversize.kind === "joins")
    return oversize.byCompute
      ? "Smaller chunks will not help. Reduce the result before compute(), write it out with to_zarr or to_parquet, or keep it on the cluster with persist()."
      : "Combine the parts a few at a time, as a tree, or reduce each part before they are joined.";
  return oversize.grouping === undefined
    ? "Even out the partitions: split the large one where it is read, or repartition by size."
    : "Count the rows of each key, and look for nulls or a default value. Filter those out, add a salt to the key, or broadcast the smaller side of a join. More partitions will not help.";
}
