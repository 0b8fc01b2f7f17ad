/** Findings in words. Each check words its own facts, and this adds what they share. */
import type { Wording } from "../analysis/engine/check.ts";
import type { FindingData } from "../analysis/engine/ledger.ts";
import type { Happening } from "../analysis/explain/story.ts";
import { CHECKS } from "../analysis/registry.ts";
import { reportBug } from "../common/bugs.ts";
import type { Frame } from "../protocol/events.ts";
import type { DescribedFinding, Finding } from "../protocol/findings.ts";
import type { LogFacts } from "../protocol/logs.ts";
import type { Text } from "../protocol/text.ts";
import { fingerprintOf } from "../query/fingerprint.ts";
import { formatTime } from "../words/format.ts";
import { describeLogged } from "../words/logs.ts";
import { concat, plain, text } from "../words/text.ts";
import { describeHappening } from "./story.ts";
import { REPORT_BUG } from "./summary.ts";

const CHECKS_BY_ID = new Map(CHECKS.map((check) => [check.id, check]));

/** A check that cannot word its finding costs only the wording. */
function wordingOf({ check: id, facts, logLines }: FindingData): Wording {
  const check = CHECKS_BY_ID.get(id);
  try {
    if (!check) throw new Error("It is not in the registry.");
    return logLines ? describeLogged(facts as LogFacts, id) : check.describe(facts);
  } catch (error) {
    reportBug(`the wording of the check ${id}`, error);
    return {
      message: text`${check?.title ?? id}. The check ${id} failed to say more: ${String(error)}`,
      advice: REPORT_BUG,
    };
  }
}

export function storyLine(happening: Happening): string {
  const { time, where, text: what, stimulus } = describeHappening(happening);
  return `${formatTime(time)}, ${where}: ${what}${stimulus && ` [${stimulus}]`}`;
}

const [INNERMOST_FRAMES, MOST_FRAMES] = [5, 12];

/** Of a long stack: where it ends, and the user's own frames, which may be far from there. */
export function tellingFrames(stack: Frame[]): Frame[] {
  if (stack.length <= MOST_FRAMES) return stack;
  return stack.filter(({ user }, depth) => user || depth < INNERMOST_FRAMES).slice(0, MOST_FRAMES);
}

export function findingMessage(finding: FindingData): Text {
  return wordingOf(finding).message;
}

export function describeFinding(finding: FindingData): DescribedFinding {
  const {
    id,
    check,
    severity,
    facts: _facts,
    makesWork: _makesWork,
    incarnations: _incarnations,
    story,
    stack,
    selection,
    ...rest
  } = finding;
  const { message, advice, evidence = [] } = wordingOf(finding);
  const lines = [...evidence, ...story.map(storyLine)].map((line) => concat(line));
  const fingerprint = fingerprintOf(finding);
  return {
    id,
    fingerprint,
    check,
    severity,
    message,
    advice: concat(advice),
    ...rest,
    evidence: lines,
    stack,
    selection,
  };
}

/** As `--json` has it, with code between backticks. */
export function plainFinding(finding: FindingData): Finding {
  const described = describeFinding(finding);
  const { message, advice, evidence } = described;
  return { ...described, message: plain(message), advice: plain(advice), evidence: evidence.map(plain) };
}
