/** Holds a report's page to the answers that its source gives. */
import { expect } from "vitest";
import { DEFAULT_CHECK_SETTINGS } from "../../extension/protocol/findings.ts";
import { TABS } from "../../extension/protocol/queries.ts";
import { contentsOf } from "../../extension/report/contents.ts";
import { packExcerpt } from "../../extension/report/packing.ts";
import { unpack } from "../../extension/report/page/unpacking.ts";
import { answer } from "../../extension/server/queries.ts";
import { reportOn, sourceOf } from "./reports.ts";

const ALL = { filter: "", cursor: null };
const VERDICT_QUESTIONS = [
  ["overview", { cursor: null, bins: 240, atOpening: true }],
  ["findings", ALL],
  ["running", {}],
  ["work", ALL],
  ["profile", { tab: "Time" }],
];

function tabQuestions(source) {
  const { start: from, end: to } = answer(source, "overview", { cursor: null, bins: 1 });
  const view = { ...ALL, from, to, pixels: 300, top: 0, bottom: 500, toggled: [] };
  const selections = answer(source, "findings", ALL).filter(({ selection }) => selection);
  return [
    ["graph", ALL],
    ...selections.map(({ selection, moment }) => ["detail", { selection, cursor: moment }]),
    ...TABS.slice(4).flatMap((tab) => [
      ["chart", { ...view, tab }],
      ["table", { ...ALL, tab, first: 0, count: 20 }],
    ]),
  ];
}

export function expectSameAnswers(ask, source, questions = VERDICT_QUESTIONS) {
  for (const [name, question] of questions)
    expect(ask(name, question), name).toEqual(answer(source, name, question));
}

/** The report has every answer of the source's. One that is forced to be an excerpt has its outcome and findings. */
export async function expectFaithfulReports(path) {
  const { source, spool } = await sourceOf(path);
  const questions = tabQuestions(source);
  const whole = await reportOn({ source, spool }, { locals: true });
  expect(whole.about.excerpt).toBeUndefined();
  expectSameAnswers(whole.ask, source, [...VERDICT_QUESTIONS, ...questions]);

  const packing = { settings: DEFAULT_CHECK_SETTINGS, locals: true, room: 100_000 };
  const { lines } = packExcerpt(source, spool, contentsOf(spool, true), packing);
  const { ask } = await unpack(lines.join("\n"));
  expectSameAnswers(ask, source);
  for (const [name, question] of questions) expect(ask(name, question), name).toBeTypeOf("object");
}
