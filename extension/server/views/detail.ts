/** The detail pane for a task, a worker, a stream, a steal or any other row. */
import type { Analysis } from "../../analysis/engine/analysis.ts";
import { amounts, restrictionsText } from "../../analysis/explain/restrictions.ts";
import { why } from "../../analysis/explain/why.ts";
import { endingOf } from "../../model/cluster/endings.ts";
import type { Incarnation } from "../../model/cluster/nodes.ts";
import { meaningOf, type Steal, verdictAt } from "../../model/cluster/steals.ts";
import type { Stream } from "../../model/cluster/streams.ts";
import type { Model } from "../../model/model.ts";
import { taskAt } from "../../model/snapshot.ts";
import type { Selection } from "../../protocol/findings.ts";
import type { Detail, Item } from "../../protocol/queries.ts";
import { entryOf } from "../../text/story.ts";
import { formatBytes, formatDuration, formatSource, formatTime } from "../../words/format.ts";
import { endingText, workerClause } from "./streams.ts";
import { keyClause } from "./tasks.ts";

const LISTED = 30;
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

function workerItem(worker: Incarnation | undefined): Item | undefined {
  return worker && { text: worker.fullName, select: { kind: "worker", id: worker.id } };
}

function taskItems(model: Model, keys: number[], time: number): Item[] {
  const items = keys.slice(0, LISTED).map(
    (key): Item => ({
      label: taskAt(model, key, time).state,
      text: model.keyText(key),
      select: { kind: "task", key: model.keyText(key) },
    }),
  );
  return keys.length > LISTED
    ? [...items, { text: `and ${(keys.length - LISTED).toLocaleString("en-US")} more` }]
    : items;
}

/** Rows near the cursor, under a heading for each stimulus. */
function storyItems(model: Model, rows: number[], time: number): Item[] {
  const past = rows.filter((row) => model.history.timeOf(row) <= time).length;
  const first = Math.max(0, Math.min(past - STORY_ROWS / 2, rows.length - STORY_ROWS));
  let heading = "";
  const items = rows.slice(first, first + STORY_ROWS).flatMap((row): Item[] => {
    const entry = entryOf(model, row);
    const item = {
      label: entry.where,
      text: entry.text,
      time: entry.time,
      row,
      failed: entry.failed,
      future: entry.time > time,
    };
    if (!entry.stimulus || entry.stimulus === heading) return [item];
    heading = entry.stimulus;
    return [{ text: heading, heading: true, future: item.future }, item];
  });
  return rows.length > STORY_ROWS
    ? [
        {
          text: `${STORY_ROWS} of ${rows.length.toLocaleString("en-US")} events, around the cursor`,
          heading: true,
        },
        ...items,
      ]
    : items;
}

function taskDetail(analysis: Analysis, text: string, time: number): Detail {
  const { model } = analysis;
  const key = model.tasks.keys.find(text) ?? 0;
  if (key === 0) return detail("Task", text, { "": [{ text: "This recording has no such task." }] });
  const task = taskAt(model, key, time);
  const { dependencies, restrictions } = model.tasks.declarationAt(key, time);
  const source = model.tasks.sourceOf(key);
  const rows = model.history.rowsOfKey(key);
  const started = rows.findLast(
    (row) => model.history.stateOf(row) === "executing" && model.history.timeOf(row) <= time,
  );
  const run =
    started &&
    model.workerOfRow(started)?.node?.runs.find(key, model.history.timeOf(started) - 1e-6, model.now);
  return detail(
    "Task",
    text,
    {
      "": facts({
        State: task.state ? `${task.state}, since ${formatTime(task.since)}` : "not yet submitted",
        Worker: workerItem(task.processingOn ?? task.holders[0]),
        "Run time": run && formatDuration(model.elapsed(run.start, Math.min(run.end, model.now))),
        Restrictions: restrictions && restrictionsText(restrictions),
        Submitted: source && { text: formatSource(source), source },
      }),
      "Why is it in this state?": why(model, analysis.findings(), key, time).map((link, index) => ({
        text: index === 0 ? link.reason : `\`${link.key}\` is ${link.state}. ${link.reason}`,
        select: index === 0 ? undefined : { kind: "task", key: link.key },
      })),
      Story: storyItems(model, rows, time),
      Dependencies: taskItems(model, [...dependencies], time),
      Dependents: taskItems(model, model.tasks.dependentsOf(key), time),
    },
    {
      breakpoints: [
        { label: "Break on its transitions", text: `* -> * ${keyClause(text)}` },
        { label: "Break on a steal of it", text: `steal ${keyClause(text)}` },
      ],
    },
  );
}

function workerDetail(model: Model, worker: Incarnation, time: number): Detail {
  const { node, memoryLimit } = worker;
  const present = worker.statusAt(time) !== "closed" && worker.start <= time;
  const memory = (name: "process" | "managed" | "spilled") => node?.memory.at(name, time) ?? 0;
  const ending = endingOf(model, worker);
  const logs = model.history.notes
    .filter((note) => note.type === "log" && note.node === node?.id)
    .slice(-LISTED);
  const others = model.roster.incarnations.filter(
    (other) =>
      other !== worker && (other.address === worker.address || (other.name && other.name === worker.name)),
  );
  return detail(
    "Worker",
    worker.label,
    {
      "": facts({
        Status: worker.statusAt(time),
        Address: worker.address,
        Process: worker.pid && String(worker.pid),
        Threads: String(worker.threads),
        Resources: amounts(worker.resources),
        Memory:
          present &&
          memory("process") &&
          `${formatBytes(memory("process"))}${memoryLimit ? ` of ${formatBytes(memoryLimit)}` : ""}: ${formatBytes(memory("managed"))} managed, ${formatBytes(memory("spilled"))} spilled`,
        Versions:
          node?.about?.distributed && `distributed ${node.about.distributed}, Python ${node.about.python}`,
        Ending: ending && {
          text: `It ${ending.text}, at ${formatTime(worker.end ?? 0)}.`,
          failed: ending.how !== "planned",
        },
      }),
      Running: taskItems(model, node?.runs.at(time).map(({ key }) => key) ?? [], time),
      Statuses: (node?.statuses ?? worker.statuses)
        .slice(-LISTED)
        .map(({ time: when, status }) => ({ text: status, time: when, future: when > time })),
      "Other incarnations": others.slice(-LISTED).flatMap((other) => workerItem(other) ?? []),
      Log: logs.map((note) => ({
        text: "text" in note ? note.text : "",
        time: note.time,
        future: note.time > time,
      })),
    },
    {
      breakpoints: [
        { label: "Break when it leaves", text: `worker left${workerClause(worker.name || worker.address)}` },
      ],
      worker: worker.end === undefined ? worker.ref : undefined,
    },
  );
}

function streamDetail(model: Model, stream: Stream, time: number): Detail {
  const at = (name: "buffered" | "messages" | "batches" | "bytes") => stream.samples.at(name, time);
  const reader = model.streams.readerOf(stream);
  const unsent = stream.events.flatMap(
    (event) => event.unsent?.listed.map(([op, key]) => ({ op, key, time: event.time })) ?? [],
  );
  return detail(
    "Stream",
    stream.label,
    {
      "": facts({
        State: stream.phaseAt(time) ?? "not yet started",
        Worker: workerItem(stream.worker),
        Peer: stream.peer,
        Sent: `${at("messages").toLocaleString("en-US")} messages in ${at("batches").toLocaleString("en-US")} batches, ${formatBytes(at("bytes"))}`,
        Buffered: String(at("buffered")),
        Ending: endingText(stream.endingAt()),
        Reader:
          reader &&
          (reader.end
            ? `handle_stream ended at ${formatTime(reader.end.time)}: ${reader.end.reason}`
            : "handle_stream is reading"),
      }),
      Life: stream.events.slice(-STORY_ROWS).map(({ time: when, action, by, senders }) => ({
        text: action.startsWith("sender")
          ? `a sender ${action === "sender-end" ? "ended" : "started"}, making ${senders}`
          : `${action}${by ? ` by ${by}` : ""}`,
        time: when,
        future: when > time,
      })),
      Unsent: unsent
        .slice(0, 100)
        .map(({ op, key }) => (key ? { label: op, text: key, select: { kind: "task", key } } : { text: op })),
    },
    {
      breakpoints: [
        { label: "Break when it closes", text: `stream closed${workerClause(stream.worker?.name)}` },
      ],
    },
  );
}

function stealDetail(model: Model, steal: Steal, time: number): Detail {
  const { request, outcome } = steal;
  return detail(
    "Steal",
    request.stimulus,
    {
      "": facts({
        Task: { text: request.key, select: { kind: "task", key: request.key } },
        Victim: workerItem(steal.victim),
        Thief: workerItem(steal.thief),
        Outcome: `${verdictAt(steal)}: ${meaningOf(verdictAt(steal))}`,
        "Victim's state": outcome?.state,
        Latency: outcome && formatDuration(outcome.time - request.time),
      }),
      "The task's story": storyItems(model, model.history.rowsOfKey(steal.key), time),
    },
    { breakpoints: [{ label: "Break on a steal of it", text: `steal ${keyClause(request.key)}` }] },
  );
}

function rowDetail(model: Model, row: number): Detail {
  const { kind, where, time, text, stimulus } = entryOf(model, row);
  const note = model.history.noteOf(row);
  const frames = note && "frames" in note ? note.frames : [];
  return detail("Event", kind, {
    "": facts({ Time: formatTime(time), Where: where, Stimulus: stimulus }),
    Text: [
      {
        text:
          note?.type === "log"
            ? note.text
            : note?.type === "topic"
              ? JSON.stringify(note.message, null, 2)
              : text,
      },
    ],
    Stack: frames.map(({ name, file, line }) => ({
      label: name,
      text: formatSource({ file, line }),
      source: { file, line },
    })),
  });
}

export function detailOf(analysis: Analysis, selection: Selection, time: number): Detail {
  const { model } = analysis;
  if (selection.kind === "task") return taskDetail(analysis, selection.key, time);
  const [worker, stream, steal] = [
    model.roster.incarnation(selection.id),
    model.streams.all[selection.id],
    model.steals.all[selection.id],
  ];
  if (selection.kind === "worker" && worker) return workerDetail(model, worker, time);
  if (selection.kind === "stream" && stream) return streamDetail(model, stream, time);
  if (selection.kind === "steal" && steal) return stealDetail(model, steal, time);
  if (selection.kind === "row" && selection.id < model.history.length) return rowDetail(model, selection.id);
  return detail("", "Not read yet", {});
}
