/** The corpus is only as strict as its comparison, so each wrong expectation must be noticed. */
import { expect, test } from "vitest";
import { caseNamed } from "../corpus/cases.ts";
import { corpusFile, load, notesOf, replay } from "../support/corpus.ts";
import { differences, storyDifferences, transitionsByKey } from "../support/expectations.ts";

const NAME = "missing_resource";
const right = caseNamed(NAME);
const recording = await load(corpusFile(NAME));
const answers = await replay(recording);
const notes = notesOf(NAME);
const finding = (change) => ({ findings: [{ ...right.findings[0], ...change }] });

test.each([
  ["a finding that is not listed", { findings: [] }],
  ["a finding that is missing", finding({ times: 2 })],
  ["another check", finding({ check: "stuck-task" })],
  ["another severity", finding({ severity: "info" })],
  ["a part of a key", finding({ key: "trai" })],
  ["more keys", finding({ keyCount: 2 })],
  ["other words", finding({ says: /TPU/ })],
  ["another line", finding({ line: "elsewhere" })],
  ["another function", finding({ in: "main" })],
  ["another cause", finding({ under: "worker-died" })],
  ["an end that never came", finding({ endsAfter: "processing" })],
  ["another root", { why: { ...right.why, root: "report" } }],
  ["another reason", { why: { ...right.why, says: /TPU/ } }],
  ["a task that is not there", { why: { ...right.why, key: "absent" } }],
  ["another end of a story", { story: { key: "train", ends: "memory" } }],
  ["another count", { has: { workers: 3 } }],
  ["a part of what was printed", { prints: "stuck" }],
])("a case differs by %s", (_, change) => {
  const more = { ...notes, comments: { ...notes.comments, 1: "elsewhere" } };
  expect(differences(right, more, answers)).toEqual([]);
  expect(differences({ ...right, ...change }, more, answers)).not.toEqual([]);
});

test.each([
  ["lacks a transition", (entries) => entries.filter(({ to }) => to !== "no-worker")],
  ["is out of order", (entries) => entries.toReversed()],
])("a story differs if it %s", (_, spoil) => {
  const story = (key) => spoil(answers.story(key));
  expect(storyDifferences(transitionsByKey(recording.events), { ...answers, story })).toContainEqual(
    expect.stringContaining("The story of train"),
  );
});

const SLOW_JOB = "straggler_batch";
const slow = await replay(await load(corpusFile(SLOW_JOB)));

test.each([
  ["time of the threads", ({ time }) => ({ time: { ...time, idle: 0 } })],
  ["uses of the threads", ({ uses }) => ({ uses: { ...uses, spill: Number.NaN } })],
  ["critical path", ({ criticalPath }) => ({ criticalPath: criticalPath.slice(0, -1) })],
  ["results in memory", ({ memory }) => ({ memory: { ...memory, holders: [] } })],
])("a profile differs if the parts of its %s do not add up", (name, spoil) => {
  const profile = () => ({ ...slow.profile(), ...spoil(slow.profile()) });
  expect(differences(caseNamed(SLOW_JOB), notesOf(SLOW_JOB), { ...slow, profile })).toEqual([
    expect.stringContaining(name),
  ]);
});
