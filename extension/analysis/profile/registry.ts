/** Every insight. To add one, write its file in `insights/`, list it here and run `npm run generate`. */

import { clientBound } from "../insights/client-bound.ts";
import { gilBound } from "../insights/gil-bound.ts";
import { heldResults } from "../insights/held-results.ts";
import { inputsPileUp } from "../insights/inputs-pile-up.ts";
import { largeChunk } from "../insights/large-chunk.ts";
import { largeGraph } from "../insights/large-graph.ts";
import { lockBound } from "../insights/lock-bound.ts";
import { lowParallelism } from "../insights/low-parallelism.ts";
import { repeatedWork } from "../insights/repeated-work.ts";
import { spillBound } from "../insights/spill-bound.ts";
import { straggler } from "../insights/straggler.ts";
import { taskPeak } from "../insights/task-peak.ts";
import { tinyTasks } from "../insights/tiny-tasks.ts";
import { transferBound } from "../insights/transfer-bound.ts";
import { unevenWorkers } from "../insights/uneven-workers.ts";
import type { Insight } from "./insight.ts";

export const INSIGHTS: readonly Insight[] = [
  straggler,
  lowParallelism,
  clientBound,
  unevenWorkers,
  gilBound,
  lockBound,
  transferBound,
  spillBound,
  tinyTasks,
  largeGraph,
  repeatedWork,
  heldResults,
  inputsPileUp,
  taskPeak,
  largeChunk,
];
