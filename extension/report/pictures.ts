/** Answers from the whole of a large source, which its report shows in place of those from its excerpt. */
import { THREAD_KINDS } from "../protocol/profile-views.ts";
import { type Chart, type QueryName, type Question, RUN_FIELDS } from "../protocol/queries.ts";
import * as query from "../query/index.ts";
import { answer, FINDINGS_SHOWN } from "../server/queries.ts";
import type { Whole } from "./data.ts";
import type { Still } from "./still.ts";

const OVERVIEW_BINS = 240;
const CHART = { pixels: 1000, top: 0, bottom: 1500, room: 400, toggled: [] };
const FINDINGS_DETAILED = 30;
const KEY_FIELD = 3;
/** Added to the ids of keys in a picture, since the excerpt numbers its own keys afresh. */
const PICTURED_KEYS = 2 ** 30;

/** For each query that may have a picture: what tells its pictures apart. The rest of a question is ignored. */
const VARIANTS: { [Name in QueryName]?: (question: Question<Name>) => unknown[] } = {
  running: () => [],
  work: () => [],
  bestInsight: () => [],
  time: () => [],
  holders: () => [],
  profile: ({ tab }) => [tab],
  chart: ({ tab }) => [tab],
  graph: ({ byPrefix }) => [Boolean(byPrefix)],
  flame: ({ threads, unfolded }) => [threads, unfolded],
  keyName: ({ key }) => [key],
  markdown: ({ finding }) => [finding],
  detail: ({ selection, cursor }) => [selection.kind === "task" && selection.key, cursor],
};

export function pictureName<Name extends QueryName>(name: Name, question: Question<Name>): string {
  return JSON.stringify([name, VARIANTS[name]?.(question)]);
}

/** Renumbers the keys of a chart's runs, and tells `onKey` of each. */
function withPicturedKeys(chart: Chart, onKey: (id: number) => void): Chart {
  const renumbered = (runs: number[] | undefined) =>
    runs?.map((value, index) => {
      if (index % RUN_FIELDS !== KEY_FIELD) return value;
      onKey(value);
      return value + PICTURED_KEYS;
    });
  return {
    ...chart,
    height: Math.min(chart.height, CHART.bottom),
    lanes: chart.lanes.map((lane) => ({
      ...lane,
      fold: undefined,
      // Rows and steals are numbered afresh too, so such a mark would lead to another one.
      marks: lane.marks.map((mark) =>
        ["row", "steal"].includes(mark.select?.kind ?? "") ? { ...mark, select: undefined } : mark,
      ),
      runs: renumbered(lane.runs),
      critical: renumbered(lane.critical),
    })),
    names: Object.fromEntries(
      Object.entries(chart.names).map(([id, key]) => [Number(id) + PICTURED_KEYS, key]),
    ),
  };
}

/** `detail` is from 0 to 1. With less of it, the charts are coarser and fewer findings are explained. */
export function wholeOf(source: Still, detail: number): Whole {
  const pictures: Whole["pictures"] = {};
  const take = <Name extends QueryName>(name: Name, question: Question<Name>) => {
    pictures[pictureName(name, question)] = answer(source, name, question);
  };
  const overviewAt = (cursor: number | null, tab?: "Memory", bins = 1) =>
    answer(source, "overview", { cursor, bins, tab });
  const overview = overviewAt(null, undefined, OVERVIEW_BINS);
  const peak = overviewAt(null, "Memory").opening;
  const span = { from: overview.start, to: overview.end };
  const all = { filter: "", cursor: null };
  const pixels = Math.ceil(CHART.pixels * detail);

  take("running", {});
  take("work", all);
  take("bestInsight", {});
  for (const byPrefix of [false, true]) take("graph", { ...all, cursor: overview.opening, byPrefix });
  for (const tab of ["Time", "Memory"] as const) take("profile", { tab });
  if (source.profileIfCheap) {
    take("time", span);
    take("holders", { ...all, cursor: peak });
    for (const threads of THREAD_KINDS)
      for (const unfolded of [false, true]) take("flame", { ...all, ...span, pixels, threads, unfolded });
    for (const tab of ["Time", "Memory"] as const) {
      const request = { ...all, ...span, ...CHART, pixels, tab };
      pictures[pictureName("chart", request)] = withPicturedKeys(answer(source, "chart", request), (key) => {
        pictures[pictureName("keyName", { key: key + PICTURED_KEYS })] = query.keyName(source.analysis, key);
      });
    }
  }

  const findings = query.findings(source.analysis, { count: FINDINGS_SHOWN }).items;
  for (const { id, selection, moment } of findings.slice(0, Math.ceil(FINDINGS_DETAILED * detail))) {
    take("markdown", { finding: id });
    if (selection?.kind === "task") take("detail", { selection, cursor: moment });
  }
  const moments = [overview.end, overview.opening, peak, ...findings.map(({ moment }) => moment)];
  const states = [...new Set(moments)].flatMap((time): Whole["states"] =>
    time === null ? [] : [[time, overviewAt(time).states]],
  );
  return { summary: source.summary, findings, overview, peak, states, pictures };
}
