/** Judges the warnings, errors and tracebacks of logs, by the tables in `protocol/log-messages.ts`. */
import { getOrAdd } from "../../common/maps.ts";
import { steady } from "../../common/patterns.ts";
import type { Model } from "../../model/model.ts";
import type { Cause, EventOf } from "../../protocol/events.ts";
import type { Severity } from "../../protocol/findings.ts";
import { LOG_MESSAGES, LOGGED_EXCEPTIONS, OTHER_ERRORS, RAISES, SAYS } from "../../protocol/log-messages.ts";
import type { MessageFacts } from "../../protocol/logs.ts";
import { listTasks, placeOf, usersFrame } from "../facts/names.ts";
import { occurrencesOf, type Verdict } from "./verdict.ts";

type Logged = EventOf<"logged">;

interface Meaning {
  kind: string;
  means: string;
  check: string;
  severity: Severity;
  fails?: boolean | undefined;
}

/** The events that make one finding. The first leads it. */
interface Finding extends Meaning {
  events: [Logged, ...Logged[]];
  /** The same exception, as it was logged again on its way up. */
  echoes: Logged[];
}

const ROWS = new Map([...LOG_MESSAGES, OTHER_ERRORS].map((row) => [row.says, row]));
/** These say only that a peer has gone, or that something was told to stop, as in every shutdown. */
const LEAVING = new RegExp(
  [
    "^(?:CommClosedError|StreamClosedError|CancelledError|KeyboardInterrupt|AsyncTaskGroupClosedError):",
    "^RuntimeError: (?:Event loop stopped before|(?:Event loop|IOLoop) is clos|cannot schedule new futures after)",
  ].join("|"),
);
const CALL_INTO_DASK = /[\\/](?:distributed[\\/]client|dask[\\/]base)\.py$/;
/** An exception is logged by each frame that it passes, within this time. */
const ECHO_SECONDS = 10;

function severityOf({ level, errors: [raised], uncaught }: Logged, usual: Severity | undefined): Severity {
  const { type, message } = raised?.error ?? {};
  if (usual !== "error" && LEAVING.test(`${type}: ${message}`) && (!uncaught || type === "KeyboardInterrupt"))
    return "info";
  if (usual) return usual;
  if (level !== "WARNING") return "error";
  return raised ? "warning" : "info";
}

function meaningOf(event: Logged): Meaning {
  const row = ROWS.get(event.says);
  const exception = LOGGED_EXCEPTIONS.find(({ pattern }) =>
    event.errors.some(({ error }) => pattern.test(`${error.type}: ${error.message}`)),
  );
  if (exception && row?.says !== SAYS.computeFailed)
    return { kind: exception.name, means: exception.means, check: exception.check, severity: "error" };
  const severity = severityOf(event, row && (row.severity ?? "warning"));
  return {
    kind: row?.says ?? "",
    means: row?.means ?? "",
    check: row?.check ?? "logged-error",
    severity,
    fails: row?.fails,
  };
}

/** A `repr` and a traceback quote one message differently, and Dask cuts long ones. */
const identityOf = ({ error }: Cause) =>
  `${error.type} ${steady(error.message).replace(/\W/g, "").slice(0, 40)}`;

/** The scheduler's line and the client's exception tell of one failure, and have only the task in common. */
function killedIn({ kind, events }: Finding): string[] {
  const isKilled = kind === SAYS.killedWorker || kind === RAISES.killedWorker;
  return isKilled ? events.flatMap(({ keys }) => keys.map((key) => `killed ${key}`)) : [];
}

/** Whether it says nothing of its own about an exception that another finding has. */
const mayEcho = ({ check, kind }: Finding) => check === "logged-error" || kind === RAISES.killedWorker;

function subjectOf({ kind }: Meaning, event: Logged, index: number): string {
  if (kind === SAYS.stall) return `${kind} ${event.values[0]}`;
  if (kind === RAISES.transition) return `${kind} ${event.errors[0]?.error.message.split("::")[1]}`;
  return kind === event.says ? String(index) : kind;
}

function findingsIn(events: Logged[], patience: number): Finding[] {
  const bySubject = new Map<string, Finding>();
  for (const [index, event] of events.entries()) {
    if (event.says === SAYS.stall && !(Number(event.values[1]) >= patience)) continue;
    const meaning = meaningOf(event);
    const subject = subjectOf(meaning, event, index);
    const known = bySubject.get(subject);
    if (!known) bySubject.set(subject, { ...meaning, events: [event], echoes: [] });
    else (event.says === known.events[0].says && event.says ? known.events : known.echoes).push(event);
  }
  return withoutEchoes([...bySubject.values()]);
}

/** Of the findings that have one exception, one that belongs to a check speaks for the rest, or else the first. */
function withoutEchoes(findings: Finding[]): Finding[] {
  const byException = new Map<string, Finding[]>();
  const isKept = (finding: Finding) => {
    const [event] = finding.events;
    const identities = [...event.errors.map(identityOf), ...killedIn(finding)];
    const isOriginal = ({ events: [other], severity }: Finding) =>
      (severity !== "info" || finding.severity === "info") &&
      other.time - ECHO_SECONDS <= event.time &&
      (event.uncaught || event.last <= other.last + ECHO_SECONDS);
    const original = mayEcho(finding)
      ? identities.flatMap((each) => byException.get(each) ?? []).find(isOriginal)
      : undefined;
    if (original) original.echoes.push(...finding.events, ...finding.echoes);
    else for (const each of identities) getOrAdd(byException, each, () => []).push(finding);
    return !original;
  };
  return findings.sort((a, b) => Number(mayEcho(a)) - Number(mayEcho(b))).filter(isKept);
}

function verdictOf(model: Model, { events, echoes, kind, means, check, severity, fails }: Finding): Verdict {
  const [first] = events;
  const all = [...events, ...echoes];
  const { where, facts: occurrences } = occurrencesOf(model, {
    time: Math.min(...all.map(({ time }) => time)),
    times: events.reduce((sum, { times }) => sum + times, 0),
    lines: all.flatMap(({ lines }) => lines),
    workers: [...new Set(all.flatMap(({ workers }) => workers))],
  });
  const keys = new Set(all.flatMap((event) => event.keys).map((key) => model.keyId(key)));
  const stacks = [first, ...echoes.filter(({ uncaught }) => !uncaught)].flatMap(({ errors }) =>
    errors.map(({ frames }) => frames),
  );
  const stack = stacks.find(usersFrame) ?? stacks.find((frames) => frames.length > 0) ?? [];
  const fatal = severity === "info" ? [] : all.filter(({ uncaught }) => uncaught);
  const failedCall = fatal.some(({ errors }) =>
    errors[0]?.frames.some(({ file }) => CALL_INTO_DASK.test(file)),
  );
  const longest =
    kind === SAYS.stall
      ? events.reduce((a, b) => (Number(b.values[1]) > Number(a.values[1]) ? b : a))
      : first;
  const text = first.text.startsWith("Traceback (") ? "" : (first.lines[0]?.text ?? "");
  const facts: MessageFacts = {
    logged: "message",
    ...occurrences,
    kind,
    means,
    text,
    ...(!kind && { message: text }),
    values: longest.values,
    tasks: listTasks(model, keys),
    error: first.errors[0]?.error,
    root: first.errors.slice(1).at(-1)?.error,
    place: placeOf(usersFrame(stack)),
    sampled:
      kind !== SAYS.paused &&
      kind !== SAYS.connecting &&
      events.some(({ times, lines }) => times > lines.length),
    fatal: fatal.length > 0,
  };
  return {
    check,
    draft: {
      severity: fatal.length > 0 ? "error" : severity,
      facts,
      ...where,
      keys,
      stack,
      makesWork: fails || failedCall ? "failed" : undefined,
    },
    end: kind === SAYS.paused ? null : Math.max(...all.map(({ last }) => last)),
  };
}

export function messageVerdicts(model: Model, patience: number): Verdict[] {
  const events = model.logged.filter((event) => event.type === "logged");
  return findingsIn(events, patience).map((each) => verdictOf(model, each));
}
