/** Compares daskscope's answers with a case of the corpus. Each difference is one line that a person can read. */
import { group } from "d3-array";
import { getOrAdd } from "../../extension/common/maps.ts";
import type { Event, EventOf } from "../../extension/protocol/events.ts";
import type { Finding } from "../../extension/protocol/findings.ts";
import type { Profile } from "../../extension/protocol/profile.ts";
import type { Case, ExpectedFinding, RunNotes, Text } from "../corpus/case.ts";
import { type answersOf, sourceOf } from "./corpus.ts";

type Answers = ReturnType<typeof answersOf>;
type Entry = ReturnType<Answers["story"]>[number];

export function fits(text: string | undefined, wanted: Text | undefined): boolean {
  if (wanted === undefined) return true;
  return text !== undefined && (typeof wanted === "string" ? text === wanted : wanted.test(text));
}

const inWords = (value: object) =>
  JSON.stringify(value, (_, part) => (part instanceof RegExp ? String(part) : part));

function findingDifferences(each: Case, notes: RunNotes, { findings, story }: Answers): string[] {
  const causeOf = ({ cause }: Finding) => findings.find(({ id }) => id === cause)?.check;
  const isAt = (source: Finding["source"], comment: string) => {
    const { file, line } = sourceOf(notes, comment);
    return source?.file === file && source.line === line;
  };
  const endsAfter = ({ keys: [key = ""], end }: Finding, state: string) => {
    const left = story(key).find(({ from }) => from === state);
    return left !== undefined && end !== null && end >= left.time;
  };
  const matches = (finding: Finding, wanted: ExpectedFinding) =>
    finding.check === wanted.check &&
    finding.severity === wanted.severity &&
    causeOf(finding) === wanted.under &&
    fits(finding.keys[0], wanted.key) &&
    finding.keyCount === (wanted.keyCount ?? finding.keyCount) &&
    fits(finding.stack[0]?.name, wanted.in) &&
    fits(finding.message, wanted.says) &&
    (wanted.endsAfter === undefined || endsAfter(finding, wanted.endsAfter)) &&
    (!wanted.leads || finding === findings[0]) &&
    (wanted.built
      ? isAt(finding.built, wanted.built)
      : wanted.built === undefined || finding.built === null) &&
    finding.inputs.length === (wanted.inputs ?? finding.inputs).length &&
    finding.inputs.every((input, index) => fits(input, wanted.inputs?.[index])) &&
    (wanted.line === undefined || isAt(finding.source, wanted.line));

  // Each finding counts for the first expectation that it fits.
  const places = findings.map((finding) => each.findings.find((wanted) => matches(finding, wanted)));
  const miscounted = each.findings.flatMap((wanted) => {
    const { times = 1 } = wanted;
    const [least, most] = typeof times === "number" ? [times, times] : times;
    const count = places.filter((place) => place === wanted).length;
    return count < least || count > most ? `${count} findings fit ${inWords(wanted)}` : [];
  });
  const unexpected = findings
    .filter((_, index) => !places[index])
    .map((finding) => {
      const { check, severity, keys, keyCount, source, message } = finding;
      const seen = { check, severity, key: keys[0], keyCount, source, under: causeOf(finding), message };
      return `unexpected: ${inWords(seen)}`;
    });
  return [...miscounted, ...unexpected];
}

function whyDifferences({ why }: Case, answers: Answers): string[] {
  if (!why) return [];
  const named = answers.findings.flatMap(({ keys }) => keys);
  const key = typeof why.key === "string" ? why.key : named.find((each) => fits(each, why.key));
  const chain = key === undefined ? [] : answers.why(key);
  const root = chain.at(-1);
  const right = fits(root?.key, why.root) && fits(root?.reason, why.says);
  return right ? [] : [`why gave ${inWords(chain)}, and not ${inWords(why)}`];
}

/** A dump or a log comes with notices about what it lacks, and this is the first. */
const LIMITS = { msgpack: /It cannot show/, yaml: /It cannot show/, log: /It has no other transitions/ };

function summaryDifferences({ keeps = "recording", has, gap }: Case, { summary }: Answers): string[] {
  const { complete, dropped, notices } = summary;
  const noticed =
    keeps === "recording" || keeps === "flight"
      ? notices.length === 0
      : fits(notices[0], LIMITS[keeps]) && !notices.some((text) => text.startsWith("Not recorded"));
  const counted = Object.entries(has ?? {}).every(([name, count]) => summary[name as "tasks"] === count);
  const gaps = summary.unseen.filter((text) => gap?.test(text));
  const isAsWhole = gap ? !complete && gaps.length === 1 : complete;
  return isAsWhole && dropped === 0 && noticed && counted ? [] : [`The summary is ${inWords(summary)}`];
}

function outcomeDifferences(
  { outcome = "finished", headline }: Case,
  { summary, findings }: Answers,
): string[] {
  const unexplained = (outcome === "failed" || outcome === "unfinished") && findings.length === 0;
  return [
    ...(summary.outcome === outcome && fits(summary.headline, headline)
      ? []
      : [`The outcome is "${summary.headline}"`]),
    ...(unexplained ? ["No finding says why the work did not finish"] : []),
  ];
}

function endingDifferences({ story }: Case, answers: Answers): string[] {
  const last = story && answers.story(story.key).at(-1)?.to;
  return last === story?.ends ? [] : [`The story of ${story?.key} ends in ${last}`];
}

function insightDifferences(
  { insight, spared = [] }: Case,
  notes: RunNotes,
  { insights }: Profile,
): string[] {
  const [first] = insights;
  const wanted = insight && { ...insight, source: sourceOf(notes, insight.line) };
  const isRight = wanted
    ? first?.id === wanted.id &&
      first.prefix === wanted.prefix &&
      inWords(first.source ?? {}) === inWords(wanted.source) &&
      fits(first.message, wanted.says)
    : insight === undefined || !first;
  const listed = insights.map(({ id, prefix, source, message }) => ({ id, prefix, source, message }));
  return isRight && !insights.some(({ id }) => spared.includes(id))
    ? []
    : [`The insights are ${inWords(listed)}`];
}

/** The budget, the critical path and the memory must each add up. */
function sumDifferences({ seconds, threads, time, uses, criticalPath, memory }: Profile): string[] {
  const total = (amounts: object) => Object.values(amounts).reduce((sum, amount) => sum + amount, 0);
  const results = memory.holders.filter(({ why }) => why !== "temporary");
  const sums = {
    "time of the threads": [total(time), seconds * threads],
    "uses of the threads": [total(uses), seconds * threads],
    "critical path": [total(criticalPath.map((step) => step.seconds + total(step.delays))), seconds],
    "results in memory": [
      total(results.map(({ bytes }) => bytes)),
      total(memory.workers.map((each) => each.managed + each.spilled)),
    ],
  };
  return Object.entries(sums)
    .filter(([, [parts, whole]]) => !(Math.abs(parts - whole) < 0.005))
    .map(([name, [parts, whole]]) => `The parts of the ${name} add up to ${parts}, and not to ${whole}`);
}

/** A shorter job can fall between two of the probe's looks at the stacks. */
const SAMPLED_SECONDS = 0.5;

function profileDifferences(each: Case, notes: RunNotes, answers: Answers): string[] {
  if (each.insight === undefined && !each.spared?.length) return [];
  const profile = answers.profile();
  const unseen = profile.unseen.filter(
    (text) => profile.seconds > SAMPLED_SECONDS || !/sampled stacks/.test(text),
  );
  return [...unseen, ...sumDifferences(profile), ...insightDifferences(each, notes, profile)];
}

export function differences(each: Case, notes: RunNotes, answers: Answers): string[] {
  return [
    ...(fits(notes.printed, each.prints) ? [] : [`The script printed "${notes.printed}"`]),
    ...summaryDifferences(each, answers),
    ...outcomeDifferences(each, answers),
    ...findingDifferences(each, notes, answers),
    ...whyDifferences(each, answers),
    ...endingDifferences(each, answers),
    ...profileDifferences(each, notes, answers),
  ];
}

/** Stories are compared for the first task of each finding, and for this many others. */
const STORIES_SAMPLED = 20;

type Step = Pick<Entry, "from" | "to" | "stimulus">;

/** One line for each node. They are sorted, since only the order within a node is certain. */
function linesByNode<Each extends Step>(steps: Each[], nodeOf: (step: Each) => unknown): string {
  const nodes = new Map<unknown, string[]>();
  for (const step of steps)
    getOrAdd(nodes, nodeOf(step), () => []).push(`${step.from} → ${step.to} (${step.stimulus})`);
  return [...nodes.values()]
    .map((line) => line.join(", "))
    .sort()
    .join("\n");
}

/** Two workers can have one name. A scheduler's entry also names a worker, which is not its node. */
const nodeOfEntry = ({ role, where, worker }: Entry) => (role === "worker" ? `${where} ${worker}` : where);

type Transition = EventOf<"transition"> | EventOf<"worker-transition">;

export function transitionsByKey(events: Event[]): Map<string, Transition[]> {
  const transitions = events.filter(
    (event) => event.type === "transition" || event.type === "worker-transition",
  );
  return group(transitions, ({ key }) => key);
}

/** A task's story must have the transitions that each node recorded for it, in that node's order. */
export function storyDifferences(
  transitions: Map<string, Transition[]>,
  { findings, story }: Answers,
): string[] {
  const all = [...transitions.keys()];
  const sampled = all.filter((_, index) => index % Math.ceil(all.length / STORIES_SAMPLED) === 0);
  const keys = new Set([...findings.flatMap((finding) => finding.keys.slice(0, 1)), ...sampled]);
  return [...keys].flatMap((key) => {
    const recorded = linesByNode(transitions.get(key) ?? [], ({ node }) => node);
    const entries = story(key).filter(({ kind }) => kind === "transition");
    const told = linesByNode(entries, nodeOfEntry);
    return told === recorded ? [] : `The story of ${key} is\n${told}\nand not\n${recorded}`;
  });
}
