/** Answers each of the inspector's and the editor's questions about one document. */
import { why, worstMoment } from "../analysis/explain/why.ts";
import { findKey, similarKeys } from "../model/keys.ts";
import type { Model } from "../model/model.ts";
import { taskAt } from "../model/snapshot.ts";
import { firstIndex } from "../model/store/columns.ts";
import type { Answer, Band, QueryName, Question, Table, TableRow } from "../protocol/queries.ts";
import type { Document } from "./document.ts";
import { report } from "./markdown.ts";
import { detailOf } from "./views/detail.ts";
import { STATE_TONES } from "./views/lanes.ts";
import { STEAL_COLUMNS, stealMatrix, stealRow, stealsChart, stealsIn } from "./views/steals.ts";
import { STREAM_COLUMNS, streamRow, streamsChart, streamsIn } from "./views/streams.ts";
import { machines, TRANSITION_COLUMNS, tasksChart, transitionRow } from "./views/tasks.ts";
import { WORKER_COLUMNS, workerRow, workersChart, workersIn } from "./views/workers.ts";

const KEYS_OFFERED = 50;
const FINDINGS_SHOWN = 300;

function bandsOf(model: Model): Band[] {
  const { holds, gaps, attachedAt, thinnedAt, now } = model;
  return [
    ...(attachedAt !== undefined && !model.imported
      ? [{ start: model.start, end: attachedAt, label: "before attaching" }]
      : []),
    ...(thinnedAt === undefined ? [] : [{ start: thinnedAt, end: now, label: "only tasks in trouble" }]),
    ...holds.slice(-200).map(({ start, end = now }) => ({ start, end, label: "held" })),
    ...gaps.slice(-200).map(({ start, end = now }) => ({ start, end, label: "events missing" })),
  ];
}

function remarkOn({ problem, loading, analysis: { model } }: Document): string {
  if (problem !== undefined) return problem;
  if (loading !== undefined) return `${Math.floor(loading * 100)}%`;
  return model.held ? (model.holds.at(-1)?.reason ?? "") : "";
}

function page(
  columns: Table["columns"],
  total: number,
  past: number,
  { first, count }: Question<"table">,
  rowAt: (index: number) => TableRow,
): Table {
  const from = Math.max(0, Math.min(first ?? past - Math.floor(count / 2), total - count));
  return {
    columns,
    total,
    past,
    first: from,
    rows: Array.from({ length: Math.min(count, total - from) }, (_, index) => rowAt(from + index)),
  };
}

type Handlers = { [Name in QueryName]: (document: Document, question: Question<Name>) => Answer<Name> };

const HANDLERS: Handlers = {
  overview(document, { cursor, bins }) {
    const { analysis, title, health } = document;
    const { model } = analysis;
    const { timeline, now: end } = model;
    // Until the first node speaks, Python is only importing.
    const start = timeline.length > 0 ? Math.min(end, model.history.timeOf(timeline.rowAt(0))) : model.start;
    const states = timeline.stateCounts(timeline.positionAt(cursor ?? end));
    const edges = Array.from({ length: bins + 1 }, (_, bin) =>
      bin === 0 ? 0 : timeline.positionAt(start + (bin * (end - start)) / bins),
    );
    const findings = analysis.findings();
    return {
      title,
      health,
      remark: remarkOn(document),
      start,
      end,
      summary: analysis.summary(),
      states: Object.entries(STATE_TONES).flatMap(([state, tone]) =>
        states.has(state) ? [{ state, tone, count: states.get(state) ?? 0 }] : [],
      ),
      workers: model.roster.incarnations.filter((worker) => worker.presentAt(cursor ?? end)).length,
      activity: edges.slice(1).map((position, bin) => position - (edges[bin] ?? 0)),
      marks: findings.slice(0, 100).map(({ severity, start: time }) => ({ severity, start: time })),
      problems: findings.filter(({ severity }) => severity !== "info").length,
      bands: bandsOf(model),
    };
  },

  findings({ analysis, lenses }, question) {
    const { filter, model } = lenses.of(question.filter);
    const words = question.filter.trim().toLowerCase();
    const matching = analysis.findings().filter(({ keys, workers, check, message }) => {
      if (`${check} ${message}`.toLowerCase().includes(words)) return true;
      const aboutKey = !filter.namesKeys || keys.some((key) => filter.key(model.keyId(key)));
      return aboutKey && filter.workers(...workers.map((address) => model.roster.at(address)));
    });
    return matching.slice(0, FINDINGS_SHOWN);
  },

  chart({ lenses }, request) {
    const lens = lenses.of(request.filter);
    if (request.tab === "Tasks") return tasksChart(lens, lenses.wholeTasks(lens), request);
    return { Steals: stealsChart, Streams: streamsChart, Workers: workersChart }[request.tab](lens, request);
  },

  table({ lenses }, question) {
    const lens = lenses.of(question.filter);
    const { model, timeline } = lens;
    const cursor = question.cursor ?? model.now;
    switch (question.tab) {
      case "Tasks": {
        // A recording ends in a flurry of closing, and the last transitions are what people look for.
        let end = timeline.length;
        while (
          end > Math.max(0, timeline.length - 5000) &&
          model.history.keyOf(timeline.rowAt(end - 1)) === 0
        )
          end--;
        const first = question.first ?? (question.cursor === null && end > 0 ? end - question.count : null);
        return page(
          TRANSITION_COLUMNS,
          timeline.length,
          timeline.positionAt(cursor),
          { ...question, first },
          (position) => transitionRow(lens, position),
        );
      }
      case "Steals": {
        const steals = stealsIn(lens);
        const past = firstIndex(steals.length, (index) => (steals[index]?.request.time ?? 0) > cursor);
        return page(STEAL_COLUMNS, steals.length, past, question, (index) =>
          stealRow(steals[index] as never),
        );
      }
      case "Streams": {
        const streams = streamsIn(lens);
        return page(STREAM_COLUMNS, streams.length, 0, question, (index) =>
          streamRow(streams[index] as never, cursor),
        );
      }
      default: {
        const workers = workersIn(lens).flat();
        return page(WORKER_COLUMNS, workers.length, 0, question, (index) =>
          workerRow(model, workers[index] as never, cursor),
        );
      }
    }
  },

  machines({ lenses }, { filter, cursor }) {
    const lens = lenses.of(filter);
    return machines(lens, lenses.wholeTasks(lens), cursor ?? lens.model.now);
  },

  matrix: ({ lenses, analysis }, { filter, cursor }) =>
    stealMatrix(lenses.of(filter), cursor ?? analysis.model.now),
  detail: ({ analysis }, { selection, cursor }) =>
    detailOf(analysis, selection, cursor ?? analysis.model.now),
  keyName: ({ analysis }, { key }) => analysis.model.keyText(key),

  keys({ analysis }, { text }) {
    const { model } = analysis;
    const exact = model.keyText(findKey(model.tasks.keys, text) ?? 0);
    const troubled = text ? [] : analysis.findings().flatMap(({ keys }) => keys.slice(0, 5));
    const keys = [
      ...new Set([exact, ...troubled, ...similarKeys(model.tasks.keys, text, KEYS_OFFERED)]),
    ].filter(Boolean);
    return keys
      .slice(0, KEYS_OFFERED)
      .map((key) => ({ key, state: taskAt(model, model.keyId(key), model.now).state }));
  },

  why({ analysis }, question) {
    const { model } = analysis;
    const key = findKey(model.tasks.keys, question.key);
    if (key === undefined) return null;
    const at = worstMoment(model, key);
    return { key: model.keyText(key), at, chain: why(model, analysis.findings(), key, at) };
  },

  markdown({ analysis }, question) {
    const finding = analysis.findings().find(({ id }) => id === question.finding);
    return finding ? report(analysis, finding) : "";
  },

  status({ analysis, title, health }) {
    const { roster, now } = analysis.model;
    const workers = roster.incarnations.map((worker) => ({
      id: worker.id,
      label: worker.label,
      address: worker.address,
      status: worker.statusAt(now),
      ref: worker.ref,
    }));
    return {
      title,
      health,
      workers,
      findings: analysis
        .findings()
        .slice(0, FINDINGS_SHOWN)
        .map((finding) => ({ ...finding, stack: [], evidence: [] })),
    };
  },
};

export function answer<Name extends QueryName>(
  document: Document,
  name: Name,
  question: Question<Name>,
): Answer<Name> {
  if (!Object.hasOwn(HANDLERS, name)) throw new Error(`There is no query ${name}.`);
  return HANDLERS[name](document, question);
}
