/** Parses state breakpoints, conditions and hit counts into data. Nothing that is typed is run as code. */
import { canonicalKey } from "../../protocol/keys.ts";
import { formatList } from "../../words/format.ts";
import type { Side, Subject } from "./subjects.ts";

const SCHEDULER_STATES = [
  "released",
  "waiting",
  "no-worker",
  "queued",
  "processing",
  "memory",
  "erred",
  "forgotten",
];
// biome-ignore format: a list of words
const WORKER_STATES = ["released", "waiting", "ready", "constrained", "executing", "long-running", "fetch", "missing", "flight", "cancelled", "resumed", "rescheduled", "memory", "error", "forgotten"];

const EXAMPLES = "Write one of: processing -> erred, steal, stream closed, worker left.";
const CLAUSE = /^(key|prefix|worker|on|for|of|log)(?:\s*(?:==?|:)\s*|\s+)/;
const VALUE =
  /^(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\((?:[^()]|\([^()]*\))*\)|\[(?:[^[\]]|\[[^[\]]*\])*\]|[^\s,"'()[\]=<>!&|;]+)(?=[\s,]|$)/;

export class BadCondition extends Error {}

/** `key`, `prefix` and `worker` are patterns. */
export interface Conditions {
  key?: string;
  prefix?: string;
  worker?: string;
  on?: Side;
  log?: string;
}

export function parseConditions(text: string | undefined, into: Conditions = {}): Conditions {
  let rest = (text ?? "").trim();
  while (rest) {
    const [clause = "", word = "key"] = CLAUSE.exec(rest) ?? [];
    const [value] = VALUE.exec(rest.slice(clause.length)) ?? [];
    const name = word === "for" || word === "of" ? "key" : (word as keyof Conditions);
    if (value === undefined || into[name] !== undefined) {
      throw new BadCondition(
        `"${rest}" is not understood. A condition is key=…, prefix=…, worker=…, on=scheduler, on=workers or log="…", each at most once.`,
      );
    }
    if (name !== "on") into[name] = canonicalKey(value);
    else if (/^(scheduler|workers?)$/.test(value)) into.on = value === "scheduler" ? value : "worker";
    else throw new BadCondition(`"on" is followed by scheduler or workers, not ${value}.`);
    rest = rest.slice(clause.length + value.length).replace(/^[\s,]*(?:(?:and|&&)\s+)?/, "");
  }
  return into;
}

function transition(from: string, to: string, on: Conditions["on"]): Subject {
  const named = [from, to].filter((state) => state !== "*");
  const states = { scheduler: SCHEDULER_STATES, worker: WORKER_STATES };
  const possible = on ? [on] : (["scheduler", "worker"] as const);
  const sides = possible.filter((side) => named.every((state) => states[side].includes(state)));
  if (sides.length === 0) {
    const known = possible.map(
      (side) => `${side === "worker" ? "A worker" : "The scheduler"} has ${formatList(states[side], 20)}.`,
    );
    throw new BadCondition(`There is no transition ${from} -> ${to}. ${known.join(" ")}`);
  }
  return {
    kind: "transition",
    from: from === "*" ? undefined : from,
    to: to === "*" ? undefined : to,
    sides,
  };
}

export function parseBreakpoint(
  name: string,
  condition?: string,
): { subject: Subject; conditions: Conditions } {
  const text = name.trim();
  const arrow = /^(\*|[a-z]+(?:-[a-z]+)*)\s*(?:->|→)\s*(\*|[\w-]+)(?=\s|$)/.exec(text);
  const word = /^(?:(steal)|(stream)[ -]clos(?:ed?|es|ing)|worker[ -](?:left|leaves?|leaving))(?=\s|$)/.exec(
    text,
  );
  const head = arrow ?? word;
  if (!head) throw new BadCondition(`"${text}" is not a state breakpoint. ${EXAMPLES}`);
  const conditions = parseConditions(condition, parseConditions(text.slice(head[0].length)));
  if (arrow) return { subject: transition(arrow[1] ?? "*", arrow[2] ?? "*", conditions.on), conditions };
  const kind = word?.[1] ? "steal" : word?.[2] ? "stream" : "worker-left";
  if (kind !== "steal" && (conditions.key ?? conditions.prefix) !== undefined) {
    throw new BadCondition(`"${head[0]}" concerns no task. Name a worker with worker=….`);
  }
  return { subject: { kind }, conditions };
}

/** Whether the nth hit counts: `3` or `==3`, `>3`, `>=3`, `<3`, `<=3`, or `%3` for every third. */
export function parseHits(text: string | undefined): (hits: number) => boolean {
  if (!text?.trim()) return () => true;
  const [, sign = "==", digits] = /^\s*(==|=|>=|<=|>|<|%)?\s*(\d+)\s*$/.exec(text) ?? [];
  const n = Number(digits);
  if (!digits || (sign === "%" && n === 0))
    throw new BadCondition(`The hit count "${text}" is not understood. Write 3, >=3 or %3.`);
  return (hits) =>
    ({ ">": hits > n, ">=": hits >= n, "<": hits < n, "<=": hits <= n, "%": hits % n === 0 })[sign] ??
    hits === n;
}
