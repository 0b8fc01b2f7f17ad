import { getOrAdd } from "../../../common/maps.ts";
import type { Model } from "../../../model/model.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import { count } from "../../../words/format.ts";
import { agree, atSource, taskNames } from "../../../words/phrases.ts";
import { quote, sentences, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import {
  type Abandonment,
  FLEETING_SECONDS,
  givenUpAt,
  keptFor,
  watchAbandoned,
} from "../../facts/abandoned.ts";
import { listTasks } from "../../facts/names.ts";

interface Facts {
  how: Exclude<Abandonment, "interrupted">;
  tasks: TaskList;
  /** How many of them had begun to run. */
  started: number;
  submitted: Source | null;
}

interface Group {
  keys: number[];
  started: number;
  /** Whether any was let go as soon as it was submitted, which nobody does on purpose. */
  fleeting: boolean;
}

function hasStarted({ history, fates }: Model, key: number): boolean {
  const isStart = (row: number) =>
    history.stateOf(row) === "executing" && history.timeOf(row) >= fates.pendingSince(key);
  return history.rowsOfKey(key).some(isStart);
}

function draftOf(model: Model, how: Facts["how"], { keys, started, fleeting }: Group): Draft<Facts> {
  const [first = 0] = keys;
  const mistaken = how === "collected" || (how === "released" && fleeting);
  const start = givenUpAt(model, first);
  return {
    severity: mistaken ? "warning" : "info",
    facts: { how, tasks: listTasks(model, keys), started, submitted: model.tasks.sourceOf(first) },
    start,
    moment: start - 0.001,
    keys,
    storyUntil: model.now,
  };
}

function watch({ model, explained, report }: Context<Facts>): Watcher {
  const groups = new Map<string, Group>();
  return watchAbandoned(model, (how, keys) => {
    // After a failure a script stops waiting for the rest, and a scheduler that is killed may have finished them unseen.
    const excused = model.fates.anyFailed || model.roster.schedulers.some(({ vanished }) => vanished);
    if (how === "interrupted" || (how !== "collected" && excused)) return;
    const changed = new Map<string, Group>();
    for (const key of keys) {
      // A script that gives up on a job that is stuck has made no mistake of its own.
      if (how !== "collected" && explained(model.fates.askedAt(key) ?? model.start)) continue;
      const subject =
        how === "closed" ? how : `${how} ${model.tasks.siteId(key) || -model.tasks.prefixId(key)}`;
      const group = getOrAdd(groups, subject, () => ({ keys: [], started: 0, fleeting: false }));
      group.keys.push(key);
      group.started += Number(hasStarted(model, key));
      group.fleeting ||= keptFor(model, key) < FLEETING_SECONDS;
      changed.set(subject, group);
    }
    for (const [subject, group] of changed)
      report(subject, draftOf(model, how, group), givenUpAt(model, group.keys.at(-1) ?? 0));
  });
}

function startedSentence({ tasks, started }: Facts): string {
  if (started === 0) return agree(tasks, "It never ran.", "None of them ran.");
  if (started === tasks.count) return agree(tasks, "It had begun to run.", "They had all begun to run.");
  return `${count(tasks.count - started, "of them", "of them")} never ran.`;
}

function describe(facts: Facts): Wording {
  const { how, tasks, submitted } = facts;
  const [names, futures] = [taskNames(tasks), agree(tasks, "its future was", "their futures were")];
  const forgotten = text`${names} ${agree(tasks, "was", "were")} forgotten before ${agree(tasks, "it", "they")} finished`;
  if (how === "closed") {
    return {
      message: sentences(
        text`The client closed, or its script ended, while ${names} had yet to finish.`,
        startedSentence(facts),
      ),
      advice: text`If you need that work, ${quote("wait()")} for the futures that were submitted${atSource(submitted)} before the script ends. If you do not, cancel them.`,
    };
  }
  const cause =
    how === "collected" ? `${futures} garbage-collected` : `${futures} released and not cancelled`;
  return {
    message: sentences(text`${forgotten}, because ${cause}.`, startedSentence(facts)),
    advice: text`Dask computes only what a future still refers to. Keep the futures that are made${atSource(submitted) || " for these tasks"} in a list and ${quote("wait()")} for them, or pass them to ${quote("fire_and_forget()")}.`,
  };
}

export const droppedFutures: Check<Facts> = {
  id: "dropped-futures",
  title: "Tasks were forgotten because nothing kept their futures",
  docs: {
    group: "tasks",
    finds:
      "Tasks that the scheduler forgot before they finished, because their futures were garbage-collected. Work that is still pending when the client closes gives a note, unless another finding says why it never finished.",
    ignores:
      "Futures that were cancelled, released with `release()` or passed to `fire_and_forget()`, and those left over from `as_completed()` or from a `wait()` for the first to complete.",
    remedy: "Keep the futures and `wait()` for them, or pass them to `fire_and_forget()`.",
    notes: `The scheduler cannot tell a future that was collected from one that was released. So where the client is not watched, as on an attached cluster, it is a warning if the futures lived for under ${FLEETING_SECONDS} s, and otherwise a note.`,
  },
  detectors: [{ needs: ["pulses", "every-event"], watch }],
  describe,
};
