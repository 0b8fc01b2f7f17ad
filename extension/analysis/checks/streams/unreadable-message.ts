import { getOrAdd } from "../../../common/maps.ts";
import type { Incarnation } from "../../../model/cluster/nodes.ts";
import { taskAt } from "../../../model/snapshot.ts";
import { errorText } from "../../../words/format.ts";
import type { Check } from "../../engine/check.ts";
import { watchDepartures } from "../../engine/departures.ts";
import { agree, atSource, frameText, keyList, nodeName, usersFrame } from "../../engine/phrases.ts";
import { type Repeat, Repeats, timesText } from "../../engine/repeats.ts";

/** A batch is unpickled as a whole, and this many of its tasks are enough to find the line. */
const SUSPECTS_LISTED = 1000;

export const unreadableMessage: Check = {
  id: "unreadable-message",
  title: "A message cannot be unpickled",
  watch({ model, happened }) {
    const repeats = new Repeats(model);
    const suspects = new Map<string, Set<number>>();
    const readers = new Map<Incarnation, { subject: string; group: Repeat; time: number }>();

    const report = (subject: string, group: Repeat) => {
      const { node, error, frames, time } = group.first;
      const [reader, own] = [model.roster.node(node), usersFrame(frames)];
      const keys = [...(suspects.get(subject) ?? [])];
      const carried =
        keys.length > 0 ? ` It had been sent ${keyList(model, keys)}, which never got there.` : "";
      happened(
        subject,
        {
          severity: "error",
          message: `A message could not be unpickled on ${nodeName(reader)}, and that closed its stream: ${errorText(error)}${own ? `, in ${frameText(own)}` : ""}.${carried}${timesText(group)}`,
          advice:
            reader.role === "worker"
              ? `A worker must be able to load the function and the arguments of ${agree(keys, `the task submitted${atSource(model, keys[0])}`, "each task")}. Give it the same packages and files as the client.`
              : "Give the scheduler, the workers and the client the same packages and files.",
          start: time,
          moment: time,
          keys,
          workers: group.workers,
          stack: frames,
        },
        group.last.time,
      );
    };

    return {
      ...watchDepartures(model, ({ worker, assigned }) => {
        const failure = readers.get(worker);
        if (!failure) return;
        const keys = getOrAdd(suspects, failure.subject, () => new Set());
        for (const key of assigned.slice(0, SUSPECTS_LISTED)) {
          if (worker.node && !taskAt(model, key, failure.time).onWorkers.has(worker.node)) keys.add(key);
        }
        report(failure.subject, failure.group);
      }),
      fault(event) {
        const node = model.roster.node(event.node);
        if (event.kind !== "unreadable" || node.excuses(event)) return;
        const subject = `${node.role} ${event.error.type}`;
        const group = repeats.add(subject, event);
        if (node.incarnation) readers.set(node.incarnation, { subject, group, time: event.time });
        report(subject, group);
      },
    };
  },
};
