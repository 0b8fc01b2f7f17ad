import { disjoint, group, sum } from "d3-array";
import type { Source } from "../../protocol/findings.ts";
import { count, formatDuration, formatNumber } from "../../words/format.ts";
import { quote, text } from "../../words/text.ts";
import { type Insight, most, type Suggestion, worthSeconds } from "../profile/insight.ts";
import type { Profiler } from "../profile/profiler.ts";
import { ScriptSamples } from "../profile/sampled.ts";
import type { Submission } from "../profile/submissions.ts";

/** It takes this many rounds to be a loop. */
const ROUNDS = 4;

type Facts = { threads: number } & (
  | { kind: "waits"; prefix: string; rounds: number; tasks: number }
  | { kind: "works"; seconds: number }
);

const nameOf = (source: Source | null) => (source ? `${source.line}:${source.file}` : "");

/** The client waits for each round's results before it submits the next. */
function waiting(profiler: Profiler): Suggestion<Facts>[] {
  const { execution, replay, budget } = profiler;
  const { threads, sampled } = execution;
  if (threads === 1 || budget.between().unsubmitted < worthSeconds(profiler)) return [];
  const gated = execution.submissions.filter(
    ({ awaited, attempts, client }) => awaited.length * attempts.length > 0 && !client.servesTasks,
  );
  const loops = [...group(gated, ({ source }) => nameOf(source)).values()].filter(
    ({ length }) => length >= ROUNDS - 1,
  );
  return loops.flatMap((rounds) => {
    // Rounds that build on one another cannot overlap, and those that fill the cluster gain nothing from it.
    const usesLast = ({ attempts, awaited }: Submission) =>
      !disjoint(
        awaited,
        attempts.flatMap(({ inputs }) => inputs),
      );
    const attempts = rounds.flatMap((round) => round.attempts);
    const example = most(attempts, ({ seconds }) => seconds);
    const busy = attempts.filter((attempt) => attempt.group === example.group).length / rounds.length;
    if (busy >= 2 * threads || rounds.filter(usesLast).length > rounds.length / 2) return [];
    const eager = new Set(rounds);
    const lines = new ScriptSamples();
    for (const { client, previous, began } of rounds)
      sampled.script(client, previous?.sent ?? began, began, lines);
    // Results also come in between two graphs when the client is merely slow to make them.
    if (lines.inDask + lines.working.seconds > lines.waiting.seconds) return [];
    const facts = {
      kind: "waits" as const,
      prefix: example.group.prefix,
      rounds: rounds.length + 1,
      tasks: Math.round(busy),
      threads,
    };
    const savesSeconds = replay.saving({ eager: (submission) => eager.has(submission) });
    return { facts, example, source: lines.waiting.commonest ?? example.submission?.source, savesSeconds };
  });
}

/** The script does work of its own, while the cluster has none. */
function working({ execution, path }: Profiler): Suggestion<Facts>[] {
  const pauses = path.filter(({ delays }) => delays.client > 0);
  const lines = new ScriptSamples();
  for (const { attempt, delays } of pauses) {
    const { submission } = attempt;
    if (submission)
      execution.sampled.script(submission.client, submission.began - delays.client, submission.began, lines);
  }
  const seconds = Math.min(
    lines.working.seconds,
    sum(pauses, ({ delays }) => delays.client),
  );
  const [{ threads }, longest] = [execution, pauses.toSorted((a, b) => b.delays.client - a.delays.client)[0]];
  if (!longest || seconds === 0) return [];
  const moment = (longest.attempt.submission?.began ?? 0) - longest.delays.client / 2;
  const facts = { kind: "works" as const, seconds, threads };
  return [
    {
      facts,
      example: longest.attempt,
      source: lines.working.commonest,
      moment,
      savesSeconds: seconds * (1 - 1 / threads),
    },
  ];
}

export const clientBound: Insight<Facts> = {
  id: "client-bound",
  title: "The cluster waits for the client",
  docs: {
    about: "time",
    finds:
      "A loop waits for each small round before it submits the next, or the script works by itself between two graphs. Sleeping and waiting for input do not count.",
    remedy: "Submit everything and then gather, or move the script's work into tasks.",
  },

  find: (profiler) => [...waiting(profiler), ...working(profiler)],

  describe(facts, where) {
    const threads = count(facts.threads, "thread");
    if (facts.kind === "works")
      return {
        message: text`The script worked by itself for ${formatDuration(facts.seconds)} between its graphs, while ${threads} had nothing to do.`,
        advice: `Do the work${where} in tasks, or submit the next graph before it.`,
      };
    const { prefix, rounds, tasks } = facts;
    return {
      message: text`The client submitted ${quote(prefix)} in ${formatNumber(rounds)} rounds of ${count(tasks, "task")} for ${threads}, and waited for each round before the next.`,
      advice: `Unless a round needs the last one's answer, do not wait${where}: submit them all, and then gather them together.`,
    };
  },
};
