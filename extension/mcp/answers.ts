/** The tools' answers. They have the fields of the command line's JSON, and never local variables. */
import type { Finding } from "../protocol/findings.ts";
import * as query from "../query/index.ts";
import { UnreadableFile } from "../recording/errors.ts";
import { keyMeant } from "../session/key-meant.ts";
import { notableChanges } from "../text/comparison.ts";
import { plainFinding, tellingFrames } from "../text/findings.ts";
import { plainComparison, plainProfile } from "../text/profile.ts";
import { plainReason } from "../text/reasons.ts";
import { describeHappening } from "../text/story.ts";
import { runningLines, verdictOf } from "../text/verdict.ts";
import { count } from "../words/format.ts";
import { plain } from "../words/text.ts";
import { few, type Paging, paged, pagedList } from "./paging.ts";
import type { Opened } from "./sources.ts";

const [RUNNING_LISTED, KEYS_LISTED, EVIDENCE_LISTED] = [5, 3, 20];

const pageRequest = ({ offset, limit }: Paging) => ({ first: offset, count: limit });

/** Every answer opens with this, so that an empty list is never taken for good news. */
function standing({ analysis, live }: Opened) {
  const { state, headline, unseen } = verdictOf(analysis, query.summary(analysis), live);
  return { outcome: state, headline: plain(headline), unseen: few(unseen) };
}

export function outcome(opened: Opened) {
  const { analysis, live } = opened;
  const summary = query.summary(analysis);
  const { ended, exitCode, tasks, workers, seconds, complete } = summary;
  const { title, state } = query.about(analysis);
  const all = query.findings(analysis).items;
  const tally = (severity: string) => all.filter((finding) => finding.severity === severity).length;
  return {
    ...standing(opened),
    title,
    source: state === "dump" || state === "log" ? state : "recording",
    ...{ live, complete, seconds, exitCode, tasks, workers, ended },
    running: runningLines(query.runningAtEnd(analysis, summary.outcome), RUNNING_LISTED).map(plain),
    findings: { error: tally("error"), warning: tally("warning"), info: tally("info") },
    worstFinding: all[0] ? brief(plainFinding(all[0])) : null,
  };
}

function brief(finding: Finding) {
  const { id, check, severity, message, advice, source, built, keys, keyCount, start, end, cause } = finding;
  return {
    id,
    check,
    severity,
    message,
    advice,
    source,
    built,
    keys: keys.slice(0, KEYS_LISTED),
    keyCount,
    start,
    end,
    cause,
  };
}

function inFull(finding: Finding) {
  const { fingerprint, moment, workers, inputs, evidence, logLines, stack } = finding;
  const frames = tellingFrames(stack).map(({ file, line, name, user, source, firstLine }) => {
    return { file, line, name, user, code: source[line - firstLine]?.trim() };
  });
  return {
    ...brief(finding),
    fingerprint,
    moment,
    workers: few(workers),
    inputs: few(inputs),
    evidence: few(evidence, EVIDENCE_LISTED),
    logLines: logLines && few(logLines),
    stack: frames,
    frameCount: stack.length,
  };
}

export function findings(opened: Opened, { id, ...paging }: Paging & { id?: number }) {
  if (id === undefined) {
    const page = query.findings(opened.analysis, pageRequest(paging));
    return { ...standing(opened), ...paged({ ...page, items: page.items.map(plainFinding).map(brief) }) };
  }
  const all = query.findings(opened.analysis).items;
  const found = all.find((finding) => finding.id === id);
  if (!found)
    throw new UnreadableFile(
      `${opened.file} has no finding with the id ${id}. It has ${count(all.length, "finding")}.`,
    );
  return { ...standing(opened), finding: inFull(plainFinding(found)) };
}

export function why(opened: Opened, { key: typed, at, ...paging }: Paging & { key?: string; at?: number }) {
  const { analysis, file } = opened;
  const summary = query.summary(analysis);
  const key =
    typed === undefined ? query.troubledKey(analysis, summary.outcome) : keyMeant(analysis, file, typed);
  const asked = at !== undefined && at < 0 ? Math.max(0, summary.seconds + at) : at;
  const found = key === undefined ? undefined : query.explain(analysis, key, asked);
  if (!found) {
    const remark =
      "There is no task to explain. The findings tool also has the faults that belong to no task.";
    return { ...standing(opened), key: null, remark };
  }
  const chain = found.chain.map(plainReason);
  const page = pagedList(chain, paging);
  return {
    ...standing(opened),
    key,
    at: found.at,
    ...page,
    ...(page.nextOffset !== null && { root: chain.at(-1) }),
  };
}

export function story(opened: Opened, { key: typed, ...paging }: Paging & { key: string }) {
  const key = keyMeant(opened.analysis, opened.file, typed);
  const page = query.story(opened.analysis, key, pageRequest(paging)) ?? { total: 0, first: 0, items: [] };
  const items = page.items
    .map(describeHappening)
    .map(({ time, where, text, stimulus, failed }) => ({ time, where, text, stimulus, failed }));
  return { ...standing(opened), key, ...paged({ ...page, items }) };
}

export function tasks(
  opened: Opened,
  request: Paging & Pick<query.TaskListRequest, "state" | "key" | "sort">,
) {
  const { state, key, sort } = request;
  const page = query.taskList(opened.analysis, { state, key, sort, ...pageRequest(request) });
  return { ...standing(opened), ...paged(page) };
}

function requireRuns({ analysis, file }: Opened): query.Analysis {
  const { state } = query.about(analysis);
  if (state === "dump" || state === "log")
    throw new UnreadableFile(
      `${file} is a ${state}, which does not show what ran when. This needs a recording.`,
    );
  return analysis;
}

export const PROFILE_LISTS = [
  "insights",
  "prefixes",
  "criticalPath",
  "holders",
  "workers",
  "whatIf",
] as const;

export function profile(
  opened: Opened,
  { list, ...paging }: Paging & { list: (typeof PROFILE_LISTS)[number] },
) {
  const { memory, ...made } = plainProfile(requireRuns(opened));
  const { seconds, workers, threads, time, uses, totals } = made;
  const lists = { ...made, ...memory };
  const top = standing(opened);
  return {
    ...top,
    unseen: [...top.unseen, ...few(made.unseen)],
    ...{ seconds, workers, threads, time, uses, totals },
    memory: { peakBytes: memory.peakBytes, at: memory.at },
    list,
    ...pagedList<object>(lists[list], paging),
  };
}

export const DIFF_LISTS = ["prefixes", "findings", "insights"] as const;

export function diff(
  before: Opened,
  after: Opened,
  { list, ...paging }: Paging & { list: (typeof DIFF_LISTS)[number] },
) {
  const compared = plainComparison(query.compare({ before: requireRuns(before), after: requireRuns(after) }));
  const { seconds, slowdownPercent, peakBytes, time, unseen } = compared;
  const turnover = (name: "findings" | "insights") =>
    (["new", "gone"] as const).flatMap((change) =>
      compared[name][change].map((item) => ({ change, ...item })),
    );
  const tally = (name: "findings" | "insights") => ({
    new: compared[name].new.length,
    gone: compared[name].gone.length,
  });
  const side = (opened: Opened, blind: string[]) => {
    const top = standing(opened);
    return { ...top, unseen: [...top.unseen, ...few(blind)] };
  };
  return {
    before: side(before, unseen.before),
    after: side(after, unseen.after),
    ...{ seconds, slowdownPercent, peakBytes, time },
    findings: tally("findings"),
    insights: tally("insights"),
    list,
    ...pagedList<object>(list === "prefixes" ? notableChanges(compared) : turnover(list), paging),
  };
}
