import { getOrAdd } from "../../../common/maps.ts";
import type { Incarnation } from "../../../model/cluster/nodes.ts";
import { taskAt } from "../../../model/snapshot.ts";
import type { NodeName, Place, Raised, TaskList } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import { errorText } from "../../../words/format.ts";
import { agree, atSource, inPlace, nodeName, repeatSentence, taskNames } from "../../../words/phrases.ts";
import { sentences, text } from "../../../words/text.ts";
import type { Check, Context, Watcher, Wording } from "../../engine/check.ts";
import { watchDepartures } from "../../facts/departures.ts";
import { listTasks, nameOf, placeOf, usersFrame } from "../../facts/names.ts";
import { basicsOf, type Repeat, Repeats } from "../../facts/repeats.ts";

interface Facts {
  reader: NodeName;
  error: Raised;
  place: Place | undefined;
  /** The tasks that were sent to the reader and never arrived. */
  undelivered: TaskList;
  submitted: Source | null;
  times: number;
}

/** A batch is unpickled as a whole, and this many of its tasks are enough to find the line. */
const SUSPECTS_LISTED = 1000;

function watch({ model, report }: Context<Facts>): Watcher {
  const repeats = new Repeats(model);
  const undelivered = new Map<string, Set<number>>();
  const readers = new Map<Incarnation, { subject: string; group: Repeat; time: number }>();

  const update = (subject: string, group: Repeat) => {
    const { node, error, frames } = group.first;
    const keys = [...(undelivered.get(subject) ?? [])];
    const facts = {
      reader: nameOf(model.roster.node(node)),
      error,
      place: placeOf(usersFrame(frames)),
      undelivered: listTasks(model, keys),
      submitted: model.tasks.sourceOf(keys[0] ?? 0),
      times: group.times,
    };
    report(subject, { severity: "error", facts, ...basicsOf(group), keys }, group.last.time);
  };

  return {
    ...watchDepartures(model, ({ worker, assigned }) => {
      const failure = readers.get(worker);
      if (!failure) return;
      const keys = getOrAdd(undelivered, failure.subject, () => new Set());
      for (const key of assigned.slice(0, SUSPECTS_LISTED))
        if (worker.node && !taskAt(model, key, failure.time).onWorkers.has(worker.node)) keys.add(key);
      update(failure.subject, failure.group);
    }),
    fault(event) {
      const node = model.roster.node(event.node);
      if (event.kind !== "unreadable" || node.excuses(event)) return;
      const subject = `${node.role} ${event.error.type}`;
      const group = repeats.add(subject, event);
      if (node.incarnation) readers.set(node.incarnation, { subject, group, time: event.time });
      update(subject, group);
    },
  };
}

function describe({ reader, error, place, undelivered, submitted, times }: Facts): Wording {
  const task = agree(undelivered, `the task submitted${atSource(submitted)}`, "each task");
  return {
    message: sentences(
      `A message could not be unpickled on ${nodeName(reader)}, and that closed its stream: ${errorText(error)}${inPlace(place)}.`,
      undelivered.count > 0 && text`It had been sent ${taskNames(undelivered)}, which never got there.`,
      repeatSentence(times),
    ),
    advice:
      reader.role === "worker"
        ? `A worker must be able to load the function and the arguments of ${task}. Give it the same packages and files as the client.`
        : "Give the scheduler, the workers and the client the same packages and files.",
  };
}

export const unreadableMessage: Check<Facts> = {
  id: "unreadable-message",
  title: "A message cannot be unpickled",
  docs: {
    group: "streams",
    finds:
      "A message that cannot be unpickled and so closes a stream, as when a worker lacks a task's module. It names the tasks that never arrived.",
    ignores: "A graph that the scheduler refuses, since the client hears of that.",
    remedy: "Give the client, the scheduler and the workers the same packages and files.",
  },
  causes: ["version-mismatch"],
  detectors: [{ watch }],
  describe,
};
