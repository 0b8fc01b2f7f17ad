/** A report as JUnit XML: one test case for the outcome, and one for each finding and each check that failed. */
import type { DescribedFinding } from "../protocol/findings.ts";
import { failureText } from "../text/summary.ts";
import { findingLines, outcomeLines, type Report } from "./report.ts";
import { type Line, render, unicodeEscape } from "./terminal.ts";

interface TestCase {
  classname: string;
  name: string;
  result: "passed" | "failure" | "error" | "skipped";
  type: string;
  message: Line;
  body: Line[];
  place?: { file?: string; line?: number };
}

/** XML has no way to write a control character, half of a surrogate pair, U+FFFE or U+FFFF. */
function escapeXml(line: Line): string {
  return render(line)
    .replace(/[\p{Cs}\ufffe\uffff]/gu, unicodeEscape)
    .replace(/[&<>"]/g, (char) => `&#${char.charCodeAt(0)};`);
}

function attributes(values: Record<string, Line | number | undefined>): string {
  return Object.entries(values)
    .filter(([, value]) => value !== undefined)
    .map(([name, value = ""]) => ` ${name}="${escapeXml(typeof value === "number" ? String(value) : value)}"`)
    .join("");
}

function outcomeCase(report: Report): TestCase {
  const { state, tone, headline } = report.verdict;
  const failed = tone === "bad" || Boolean(report.summary.exitCode);
  const unfailed = state === "finished" ? "passed" : "skipped";
  return {
    classname: "daskscope",
    name: "outcome",
    result: failed ? "failure" : unfailed,
    type: state,
    message: headline,
    body: outcomeLines(report),
  };
}

/** Its name is the same in every run, so that CI can follow a fault from build to build. */
function findingCase(finding: DescribedFinding, index: number, all: DescribedFinding[]): TestCase {
  const { check, fingerprint, severity, message, source } = finding;
  const before = all.slice(0, index).filter((other) => other.fingerprint === fingerprint).length;
  return {
    classname: `daskscope.${check}`,
    name: `${check} ${fingerprint}${before > 0 ? ` (${before + 1})` : ""}`,
    result: severity === "info" ? "passed" : "failure",
    type: severity,
    message,
    body: findingLines(finding),
    place: { file: source?.file, line: source?.line },
  };
}

function caseXml({ classname, name, result, type, message, body, place }: TestCase): string[] {
  const content = body.map(escapeXml).join("\n");
  const inner = {
    passed: `<system-out>${content}</system-out>`,
    skipped: `<skipped${attributes({ message })}>${content}</skipped>`,
    failure: `<failure${attributes({ type, message })}>${content}</failure>`,
    error: `<error${attributes({ type, message })}>${content}</error>`,
  };
  return [
    `    <testcase${attributes({ classname, name, ...place })}>`,
    `      ${inner[result]}`,
    "    </testcase>",
  ];
}

export function junitXml(title: string, report: Report): string {
  const { findings, summary } = report;
  const failedChecks = summary.failedChecks.map((failure): TestCase => {
    const { check } = failure;
    const message = failureText(failure);
    return { classname: `daskscope.${check}`, name: check, result: "error", type: "bug", message, body: [] };
  });
  const cases = [outcomeCase(report), ...findings.map(findingCase), ...failedChecks];
  const total = (wanted: TestCase["result"]) => cases.filter(({ result }) => result === wanted).length;
  const totals = {
    tests: cases.length,
    failures: total("failure"),
    errors: total("error"),
    time: summary.seconds.toFixed(3),
  };
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites${attributes({ name: "daskscope", ...totals })}>`,
    `  <testsuite${attributes({ name: title, ...totals, skipped: total("skipped") })}>`,
    ...cases.flatMap(caseXml),
    "  </testsuite>",
    "</testsuites>\n",
  ].join("\n");
}
