import { greatest, group, sum } from "d3-array";
import { count, formatBytes, formatDuration } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import { type Insight, lineOfInputs, most } from "../profile/insight.ts";

/** Dask itself warns from 10 MB. Smaller graphs count if one line sends that much in all. */
const [LARGE_BYTES, LEAST_BYTES] = [5e6, 5e5];
/** A graph with less for each task is large only for its number of tasks. */
const TASK_BYTES = 10_000;

interface Facts {
  prefix: string;
  graphs: number;
  bytes: number;
  tasks: number;
  seconds: number;
  /** The variable that is in the tasks, and whether a function takes it from outside itself. */
  variable: string;
  captured: boolean;
}

export const largeGraph: Insight<Facts> = {
  id: "large-graph",
  title: "Data travels inside the graph",
  docs: {
    about: "time",
    finds:
      "One line sends 5 MB or more of graphs, with 10 kB or more for each task. It points at the function that takes a large variable from outside, if there is one.",
    remedy: "Scatter the data once, or load it in the tasks.",
  },

  find(profiler) {
    const { execution, path } = profiler;
    const large = execution.submissions.filter(
      ({ bytes, attempts }) =>
        attempts.length > 0 && bytes >= Math.max(LEAST_BYTES, TASK_BYTES * attempts.length),
    );
    return [...group(large, ({ source }) => `${source?.line}:${source?.file}`).values()].flatMap(
      (submissions) => {
        const bytes = sum(submissions, (each) => each.bytes);
        if (bytes < LARGE_BYTES) return [];
        const [own, attempts] = [new Set(submissions), submissions.flatMap((each) => each.attempts)];
        // The scheduler pickles each task again to send it, and the worker unpickles it.
        const seconds = sum(path, ({ attempt: { submission }, delays }) =>
          submission && own.has(submission) ? delays.graph + delays.scheduler : 0,
        );
        const example = most(attempts, (each) => each.group.step?.large?.bytes ?? 0);
        const found = example.group.step?.large;
        const facts = {
          prefix: example.group.prefix,
          graphs: submissions.length,
          bytes,
          tasks: attempts.length,
          seconds,
          variable: found?.variable ?? "",
          captured: !!found?.file,
        };
        const source = found?.file
          ? { file: found.file, line: found.line }
          : lineOfInputs(profiler, example.group);
        const moment = greatest(submissions, (each) => each.bytes)?.made;
        // What is scattered must still be pickled and sent once.
        const once = sum(submissions, ({ began, sent }) => sent - began) / submissions.length;
        return { facts, example, source, moment, savesSeconds: seconds - once };
      },
    );
  },

  describe({ prefix, graphs, bytes, tasks, seconds, variable, captured }, where) {
    const size =
      graphs === 1
        ? `The graph is ${formatBytes(bytes)}`
        : `${count(graphs, "graph")} came to ${formatBytes(bytes)}`;
    const value = variable ? quote(variable) : "the data";
    const cause = captured
      ? text`${quote(prefix)} takes ${value} from outside itself`
      : text`${value} is part of the ${quote(prefix)} tasks`;
    return {
      message: text`${size} for ${count(tasks, "task")}, since ${cause}. Pickling and sending them held the job up for ${formatDuration(seconds)}.`,
      advice: text`Pass ${value}${where} as a future from ${quote("client.scatter")}, or load it inside the tasks.`,
    };
  },
};
