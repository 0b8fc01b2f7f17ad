/** Answers the inspector's and the editor's questions about one document, from the query layer. */

import type { Answer, ChartTab, QueryName, Question } from "../protocol/queries.ts";
import * as query from "../query/index.ts";
import { describeFinding, findingMessage } from "../text/findings.ts";
import { describeSummary } from "../text/summary.ts";
import { runningLines } from "../text/verdict.ts";
import { endingText } from "../words/endings.ts";
import { report } from "./markdown.ts";
import { detailOf } from "./views/detail.ts";
import { filterHelp, findingWords } from "./views/filter.ts";
import { flameView } from "./views/flame.ts";
import { graphView, neighbourhoodView } from "./views/graph.ts";
import { holdersView } from "./views/holders.ts";
import { STATE_TONES } from "./views/lanes.ts";
import { memoryChart } from "./views/memory-chart.ts";
import { bestInsight, peakMoment, profilePage } from "./views/profile.ts";
import { stealMatrix, stealsChart, stealsTable } from "./views/steals.ts";
import { streamsChart, streamsTable } from "./views/streams.ts";
import { scopeOf } from "./views/tables.ts";
import { tasksChart, tasksTable } from "./views/tasks.ts";
import { timeChart } from "./views/time-chart.ts";
import { timeTables } from "./views/time-tables.ts";
import type { Viewed } from "./views/viewed.ts";
import { workSummary } from "./views/work.ts";
import { workersChart, workersTable } from "./views/workers.ts";

const KEYS_OFFERED = 50;
const RUNNING_SHOWN = 4;
export const FINDINGS_SHOWN = 300;
const FINDINGS_MARKED = 100;

const BAND_LABELS: Record<query.Period["kind"], string> = {
  "before-attach": "before attaching",
  thinned: "only tasks in trouble",
  paused: "paused by the debugger",
  gap: "events missing",
};

const TABS = {
  Tasks: { chart: tasksChart, table: tasksTable },
  Steals: { chart: stealsChart, table: stealsTable },
  Streams: { chart: streamsChart, table: streamsTable },
  Workers: { chart: workersChart, table: workersTable },
} satisfies Record<ChartTab, object>;

type Handlers = { [Name in QueryName]: (document: Viewed, question: Question<Name>) => Answer<Name> };

const HANDLERS: Handlers = {
  overview(document, { cursor, bins, atOpening, tab }) {
    const { analysis, title, health, remark, verdict, summary } = document;
    const over = health === "ended" || health === "saved" || health === "incomplete";
    const peak = over && tab === "Memory" ? peakMoment(document) : undefined;
    const opening = over ? (peak ?? query.tellingMoment(analysis, summary.outcome)) : undefined;
    const at = cursor ?? (atOpening ? opening : undefined);
    const { states, periods, ...rest } = query.overview(analysis, { at, bins });
    const findings = query.findings(analysis).items;
    return {
      ...rest,
      opening: opening ?? null,
      title,
      health,
      remark,
      verdict,
      summary: describeSummary(summary),
      states: Object.entries(STATE_TONES).flatMap(([state, tone]) =>
        states[state] ? { state, tone, count: states[state] } : [],
      ),
      marks: findings.slice(0, FINDINGS_MARKED).map(({ severity, start }) => ({ severity, start })),
      problems: findings.filter(({ severity }) => severity !== "info").length,
      bands: periods.map(({ kind, start, end }) => ({ start, end, label: BAND_LABELS[kind] })),
    };
  },

  findings: ({ analysis }, { filter }) =>
    query
      .findings(analysis, { filter, wordsOf: findingWords, count: FINDINGS_SHOWN })
      .items.map(describeFinding),
  work: (document, { filter }) =>
    document.rationed("work", filter, () => workSummary(document.analysis, filter)),
  filter: ({ analysis }, question) => filterHelp(analysis, question),
  // A log in an archive is no file, but the host can open it.
  isHere: (document, { file }) =>
    document.hasFile(file) ||
    query
      .findings(document.analysis)
      .items.some(({ logLines }) => logLines?.some((line) => line.file === file)),

  running({ analysis, summary }) {
    const running = query.runningAtEnd(analysis, summary.outcome);
    return { at: running.at, lines: runningLines(running, RUNNING_SHOWN) };
  },

  chart(document, request) {
    const { tab } = request;
    if (tab === "Time") return timeChart(document.profile, request);
    if (tab === "Memory") return memoryChart(document.profile, request);
    return TABS[tab].chart(document.analysis, request);
  },
  profile: (document, { tab }) => profilePage(document, tab),
  bestInsight,
  time: ({ profile }, interval) => timeTables(profile, interval),
  flame: flameView,
  holders: (document, question) =>
    document.rationed("holders", JSON.stringify(question), () =>
      holdersView(document.profile, scopeOf(question)),
    ),
  table: ({ analysis }, question) => TABS[question.tab].table(analysis, question),
  graph: (document, question) =>
    document.rationed("graph", JSON.stringify(question), () => graphView(document, question)),
  neighbourhood: (document, question) =>
    document.rationed("neighbourhood", JSON.stringify(question), () => neighbourhoodView(document, question)),
  machines: ({ analysis }, question) => query.stateMachines(analysis, scopeOf(question)),
  matrix: ({ analysis }, question) => stealMatrix(analysis, question),
  detail: ({ analysis }, { selection, cursor }) => ({
    ...detailOf(analysis, selection, cursor),
    of: selection,
  }),
  keyName: ({ analysis }, { key }) => query.keyName(analysis, key),
  keys: ({ analysis }, { text }) => query.suggestKeys(analysis, text, KEYS_OFFERED),
  why({ analysis }, { key }) {
    const found = query.explain(analysis, key);
    return found ? { key: found.key, at: found.at } : null;
  },

  markdown({ analysis, verdict }, question) {
    const finding = query.findings(analysis).items.find(({ id }) => id === question.finding);
    if (!finding) throw new Error(`This recording has no finding ${question.finding}.`);
    return report(analysis, verdict, describeFinding(finding));
  },

  status(document) {
    const { analysis, title, health, remark, verdict } = document;
    const workers = query.workers(analysis).items.sort((a, b) => a.id - b.id);
    const findings = query.findings(analysis, { count: FINDINGS_SHOWN }).items;
    return {
      title,
      health,
      remark,
      verdict,
      workers: workers.map(({ id, label, address, status, ending, ref }) => {
        const death = ending && ending.how !== "planned" ? endingText(ending) : undefined;
        return { id, label, address, status, death, ref };
      }),
      findings: findings.map((finding) => {
        const { id, check, severity, end, cause, selection, moment } = finding;
        return { id, check, severity, end, cause, selection, moment, message: findingMessage(finding) };
      }),
    };
  },
};

export const QUERY_NAMES = Object.keys(HANDLERS) as QueryName[];

export function answer<Name extends QueryName>(
  document: Viewed,
  name: Name,
  question: Question<Name>,
): Answer<Name> {
  if (!Object.hasOwn(HANDLERS, name)) throw new Error(`There is no query ${name}.`);
  // These two say that it is unreadable. Any other would answer as if it were empty.
  if (document.problem !== undefined && name !== "overview" && name !== "status")
    throw new Error(document.problem);
  return HANDLERS[name](document, question);
}
