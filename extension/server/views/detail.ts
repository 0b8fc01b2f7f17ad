/** The detail pane for a task, a worker, a stream, a steal or any other row. */

import type { Event } from "../../protocol/events.ts";
import type { Selection, Source } from "../../protocol/findings.ts";
import { shortKey } from "../../protocol/keys.ts";
import type { Detail, Item } from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { describeReason } from "../../text/reasons.ts";
import { describeHappening } from "../../text/story.ts";
import { endingText as workerEndingText } from "../../words/endings.ts";
import { formatBytes, formatNumber, formatSource, formatTime } from "../../words/format.ts";
import { amounts, restrictionsText } from "../../words/restrictions.ts";
import { meaningOf } from "../../words/steals.ts";
import { concat } from "../../words/text.ts";
import { breakOn } from "./breakpoints.ts";
import { lifeItems } from "./life.ts";
import { latencyText } from "./steals.ts";
import { endingText } from "./streams.ts";

const LISTED = 30;
const UNSENT_LISTED = 100;
const STORY_ROWS = 200;

function facts(values: Record<string, string | Item | false | 0 | null | undefined>): Item[] {
  return Object.entries(values).flatMap(([label, value]) =>
    value ? [{ label, ...(typeof value === "string" ? { text: value } : value) }] : [],
  );
}

function detail(
  kind: string,
  title: string,
  sections: Record<string, Item[]>,
  rest: Partial<Detail> = {},
): Detail {
  const filled = Object.entries(sections).filter(([, items]) => items.length > 0);
  return {
    kind,
    title,
    sections: filled.map(([name, items]) => ({ title: name, items })),
    breakpoints: [],
    ...rest,
  };
}

function workerItem(worker: query.WorkerName | undefined): Item | undefined {
  return worker && { text: worker.fullName, select: { kind: "worker", id: worker.id } };
}

function sourceItem(source: Source | null): Item | null {
  return source && { text: formatSource(source), source };
}

function taskItem(key: string, label?: string): Item {
  return { label, text: key, select: { kind: "task", key } };
}

function taskItems({ total, items }: query.Page<query.TaskState>): Item[] {
  const more = total > items.length ? [{ text: `and ${formatNumber(total - items.length)} more` }] : [];
  return [...items.map(({ key, state }) => taskItem(key, state)), ...more];
}

/** The events near the cursor, under a heading for each stimulus. */
function storyItems(analysis: query.Analysis, key: string, at: number): Item[] {
  const countUntil = (until?: number) => query.story(analysis, key, { until, count: 0 })?.total ?? 0;
  const total = countUntil();
  const first = Math.max(0, Math.min(countUntil(at) - STORY_ROWS / 2, total - STORY_ROWS));
  const items: Item[] = [];
  if (total > STORY_ROWS)
    items.push({ text: `${STORY_ROWS} of ${formatNumber(total)} events, around the cursor`, heading: true });
  let heading = "";
  for (const event of query.story(analysis, key, { first, count: STORY_ROWS })?.items ?? []) {
    const { where, text, time, failed, stimulus } = describeHappening(event);
    const future = time > at;
    if (stimulus && stimulus !== heading) items.push({ text: stimulus, heading: true, future });
    heading = stimulus || heading;
    items.push({ label: where, text, time, row: event.row, failed, future });
  }
  return items;
}

function whyItems(
  analysis: query.Analysis,
  key: string,
  at: number,
  { fate, decided = 0 }: query.Life,
): Item[] {
  const chain = query.explain(analysis, key, at)?.chain ?? [];
  const isLetGo = chain.every(
    ({ state, fault }) => !fault && (state === "released" || state === "forgotten"),
  );
  // Of a result that was no longer needed, the outcome has said all that there is to say.
  if (fate === "finished" && at >= decided && isLetGo) return [];
  return chain.map(describeReason).map((link, index) => ({
    text: index === 0 ? link.reason : concat([{ code: link.key }], ` is ${link.state}. `, link.reason),
    select: index === 0 ? undefined : { kind: "task", key: link.key },
  }));
}

function taskDetail(analysis: query.Analysis, key: string, at: number): Detail {
  const [task, life] = [query.task(analysis, key, { at, count: LISTED }), query.life(analysis, key)];
  if (!task || !life) return detail("Task", key, { "": [{ text: "This recording has no such task." }] });
  const { state, since, restrictions, source } = task;
  const sections = {
    "": [
      ...lifeItems(analysis, key, life),
      ...facts({
        Restrictions: restrictions && restrictionsText(restrictions),
        Built: sourceItem(life.built),
        Submitted: sourceItem(source),
      }),
    ],
    [`At ${formatTime(at)}`]: facts({
      State: state ? `${state}, since ${formatTime(since)}` : "not yet submitted",
      Worker: workerItem(task.worker),
    }),
    "Why is it in this state?": whyItems(analysis, key, at, life),
    Story: storyItems(analysis, key, at),
    Dependencies: taskItems(task.dependencies),
    Dependents: taskItems(task.dependents),
    "Whole key": shortKey(key) === key ? [] : [{ text: key, whole: true }],
  };
  const breakpoints = [
    { label: "Break on its transitions", text: breakOn.anyTransition(key) },
    { label: "Break on a steal of it", text: breakOn.steal(key) },
  ];
  return detail("Task", key, sections, { breakpoints });
}

function memoryText({ memory: { process, managed, spilled }, memoryLimit }: query.WorkerData): string {
  const limit = memoryLimit ? ` of ${formatBytes(memoryLimit)}` : "";
  return `${formatBytes(process)}${limit}: ${formatBytes(managed)} managed, ${formatBytes(spilled)} spilled`;
}

function workerDetail(analysis: query.Analysis, id: number, at: number): Detail | undefined {
  const worker = query.worker(analysis, id, { at, count: LISTED });
  if (!worker) return undefined;
  const { status, name, address, pid, start, end, versions } = worker;
  const ending = status === "closed" ? worker.ending : undefined;
  const sections = {
    "": facts({
      Status: start > at ? `${status}: it starts at ${formatTime(start)}` : worker.standing,
      Address: address,
      Process: pid && String(pid),
      Threads: String(worker.threads),
      Resources: amounts(worker.resources),
      Memory: status !== "closed" && start <= at && worker.memory.process > 0 && memoryText(worker),
      Versions: versions && `distributed ${versions.distributed}, Python ${versions.python}`,
      Ending: ending && {
        text: `It ${workerEndingText(ending)}, at ${formatTime(end ?? 0)}.`,
        failed: ending.how !== "planned",
      },
    }),
    Running: taskItems(worker.running),
    Statuses: worker.statuses.map(({ time, status: text }) => ({ text, time, future: time > at })),
    "Other incarnations": worker.otherIncarnations.flatMap((other) => workerItem(other) ?? []),
    Log: worker.log.map(({ text, time }) => ({ text, time, future: time > at })),
  };
  return detail("Worker", worker.label, sections, {
    breakpoints: [{ label: "Break when it leaves", text: breakOn.workerLeft(name || address) }],
    worker: end === undefined ? worker.ref : undefined,
  });
}

function streamEventText({ action, by, senders }: query.StreamEvent): string {
  if (!action.startsWith("sender")) return by ? `${action} by ${by}` : action;
  return `a sender ${action === "sender-end" ? "ended" : "started"}, making ${senders}`;
}

function readerText({ end }: NonNullable<query.StreamDetail["reader"]>): string {
  return end ? `handle_stream ended at ${formatTime(end.time)}: ${end.reason}` : "handle_stream is reading";
}

function streamDetail(analysis: query.Analysis, id: number, at: number): Detail | undefined {
  const stream = query.stream(analysis, id, at);
  if (!stream) return undefined;
  const { worker, messages, batches, bytes, reader, events } = stream;
  const sections = {
    "": facts({
      State: stream.phase ?? "not yet started",
      Worker: workerItem(worker),
      Peer: stream.peer,
      Sent: `${formatNumber(messages)} messages in ${formatNumber(batches)} batches, ${formatBytes(bytes)}`,
      Buffered: String(stream.buffered),
      Ending: endingText(stream.ending),
      Reader: stream.phase && reader && readerText(reader),
    }),
    Life: events
      .slice(-STORY_ROWS)
      .map((event) => ({ text: streamEventText(event), time: event.time, future: event.time > at })),
    Unsent: events
      .filter(({ time }) => time <= at)
      .flatMap(({ unsent }) => unsent?.listed ?? [])
      .slice(0, UNSENT_LISTED)
      .map(([op, key]) => (key ? taskItem(key, op) : { text: op })),
  };
  const breakpoints = [{ label: "Break when it closes", text: breakOn.streamClosed(worker?.name) }];
  return detail("Stream", stream.label, sections, { breakpoints });
}

function stealDetail(analysis: query.Analysis, id: number, at: number): Detail | undefined {
  const steal = query.steal(analysis, id);
  if (!steal) return undefined;
  const { key, verdict } = steal;
  const sections = {
    "": facts({
      Task: { text: key, select: { kind: "task", key } },
      Victim: workerItem(steal.victim),
      Thief: workerItem(steal.thief),
      Outcome: `${verdict}: ${meaningOf(verdict)}`,
      "Victim's state": steal.victimState,
      Latency: latencyText(steal),
    }),
    "The task's story": storyItems(analysis, key, at),
  };
  const breakpoints = [{ label: "Break on a steal of it", text: breakOn.steal(key) }];
  return detail("Steal", steal.stimulus, sections, { breakpoints });
}

/** The whole of a message that a story shortens. */
function fullText(recorded: Event | undefined): string | undefined {
  if (recorded?.type === "log") return recorded.text;
  return recorded?.type === "topic" ? JSON.stringify(recorded.message, null, 2) : undefined;
}

function rowDetail(analysis: query.Analysis, row: number): Detail | undefined {
  const event = query.event(analysis, row);
  if (!event) return undefined;
  const recorded = event.note?.event;
  const { kind, where, time, text, stimulus } = describeHappening(event);
  const frames = recorded && "frames" in recorded ? recorded.frames : [];
  return detail("Event", kind, {
    "": facts({ Time: formatTime(time), Where: where, Stimulus: stimulus }),
    Text: [{ text: fullText(recorded) ?? text }],
    Stack: frames.map(({ name, file, line }) => ({
      label: name,
      text: formatSource({ file, line }),
      source: { file, line },
    })),
  });
}

const DETAILS = { worker: workerDetail, stream: streamDetail, steal: stealDetail, row: rowDetail };

export function detailOf(analysis: query.Analysis, selection: Selection, cursor: number | null): Detail {
  const at = cursor ?? query.about(analysis).end;
  if (selection.kind === "task") return taskDetail(analysis, selection.key, at);
  return DETAILS[selection.kind](analysis, selection.id, at) ?? detail("", "Not read yet", {});
}
