/** Counts the warnings and errors that have one text, and keeps the first few of each. */
import { steady } from "../../../common/patterns.ts";
import type { Cause } from "../../../protocol/events.ts";
import { canonicalKey, prefixOf } from "../../../protocol/keys.ts";
import { OTHER_ERRORS, SAYS } from "../../../protocol/log-messages.ts";
import { LIMITS } from "../../limits.ts";
import { exceptionIn, failureIn, TRACEBACK, tracebacksIn } from "../traceback.ts";
import { detached, type Line, lineOf } from "./lines.ts";
import type { LogRecord } from "./records.ts";
import type { Moment } from "./stamps.ts";

export interface Sample extends Line {
  level: string;
  logger: string;
  values: string[];
  /** The start of the whole record. */
  whole: string;
}

export interface Group {
  says: string;
  /** The earliest, in order. */
  samples: Sample[];
  /** The exception of the first, and then its causes. */
  errors: Cause[];
  uncaught: boolean;
  times: number;
  last: Line;
  keys: Set<string>;
}

const SAMPLES = 5;
const WHOLE_CHARS = 4000;
const KEY_FIRST =
  /^(?:Task %s|Error transitioning|Exception during execution|Failed to pickle|Key |Detected different)/;
const KEY = /\((?:[^()]|\([^()]*\))*\)|'[^']*'|"[^"]*"/g;

function keysIn({ known, message, more }: LogRecord, errors: Cause[]): string[] {
  const says = known?.row.says ?? "";
  if (KEY_FIRST.test(says)) return [known?.values[0]?.replace(/\.$/, "") ?? ""];
  if (says === SAYS.computeFailed) return more.flatMap((line) => /^Key: +(.*)/.exec(line)?.[1] ?? []);
  if (says === SAYS.dataLost) {
    // A log driver splits a long line, and some cut it.
    const whole = message.includes("(stimulus_id=") ? message : message + more.join("");
    return whole.slice(whole.indexOf("{")).split("} (stimulus_id=")[0]?.match(KEY) ?? [];
  }
  if (says === SAYS.gather)
    return [...message.matchAll(/(\([^()]*\)|'[^']*'): ['[(]/g)].map(([, key = ""]) => key);
  const { type, message: raised = "" } = errors[0]?.error ?? {};
  if (type === "InvalidTransition") return /^(.*) :: /.exec(raised)?.slice(1) ?? [];
  if (type === "KilledWorker")
    return (
      /^Attempted to run task (.*) on \d+ |^\("?(\(.*?\)|'.*?')"?, </
        .exec(raised)
        ?.slice(1)
        .filter(Boolean) ?? []
    );
  return [];
}

/** "dask 2024.1.0 and 2025.1.0", for each row of the table that follows a warning about versions. */
function versionsIn(lines: string[]): string[] {
  const rows = lines.filter((line) => line.startsWith("|")).slice(1);
  return rows.map((row) => {
    const [name, ...versions] = row.match(/[\w.+-]+/g) ?? [];
    return `${name} ${[...new Set(versions)].join(" and ")}`;
  });
}

/** Only a whole program's traceback starts in a module. */
const isOfProgram = ({ frames }: Cause) =>
  /^(?:<module>|_run_module_as_main)$/.test(frames.at(-1)?.name ?? "");

/** A script's own traceback may come straight after a record of Dask's, and is no part of it. */
function split(record: LogRecord): [LogRecord, Cause[]][] {
  const { more, known, logger, message } = record;
  if (more.length === 0) return [[record, []]];
  const errors = tracebacksIn(more);
  const failure = known?.row.says === SAYS.computeFailed ? failureIn(more) : undefined;
  const isDasks = message !== "" && (known || record.kill || logger.startsWith("distributed"));
  const isApart =
    errors[0] && isDasks && (failure || known?.row.step || record.kill || isOfProgram(errors[0]));
  if (!isApart) return [[record, errors.length > 0 ? errors : [failure ?? exceptionIn(more) ?? []].flat()]];
  const at = more.findIndex((line) => line.endsWith(TRACEBACK));
  const { file, time, origin } = record;
  const own = {
    file,
    time,
    origin,
    line: record.line + at + 1,
    stamp: "",
    level: "ERROR",
    logger: "",
    message: "",
  };
  return [
    [{ ...record, more: more.slice(0, at) }, failure ? [failure] : []],
    [{ ...own, more: more.slice(at) }, errors],
  ];
}

/** What is the same in each repeat. */
function subjectOf({ known, message, logger }: LogRecord, [first]: Cause[], [key = ""]: string[]): string {
  const error = first
    ? `${first.error.type} ${steady(first.error.message.replace(/(["']).*?\1/g, "''"))}`
    : "";
  if (!known) return `\n${logger} ${steady(message.slice(0, 200))} ${error}`;
  const { says } = known.row;
  const [a = "", b = "", c = ""] = known.values;
  if (says === SAYS.stall) return `${says}\n${a} ${Math.floor(Number(b))}`;
  if (says === SAYS.transition) return `${says}\n${b} ${c} ${first?.error.type}`;
  if (says === SAYS.computeFailed) return `${says}\n${prefixOf(canonicalKey(key))} ${first?.error.type}`;
  if (says === SAYS.killedWorker) return `${says}\n${b}`;
  return `${says}\n${says === SAYS.dataLost ? a : error}`;
}

const isBefore = (a: Moment, b: Moment) => (a.time ?? 0) < (b.time ?? 0);

export class Tally {
  readonly groups = new Map<string, Group>();
  private keyCount = 0;

  add(whole: LogRecord): void {
    for (const [record, errors] of split(whole)) {
      const { known, message, level, logger, more } = record;
      const uncaught = message === "" && errors[0] !== undefined && isOfProgram(errors[0]);
      if (
        record.kill ||
        known?.row.step ||
        (known && !known.row.check && known.row.says !== SAYS.streamClosed)
      )
        continue;
      if (message === "" && errors.length === 0) continue;
      // Dask logs some errors that it expects at INFO, with their tracebacks.
      if (record.afterOrdinary && /[\\/]distributed[\\/]/.test(errors[0]?.frames.at(-1)?.file ?? ""))
        continue;
      const keys = keysIn(record, errors);
      const says = known?.row.says ?? "";
      const subject = subjectOf(record, errors, keys);
      const group = this.groups.get(subject);
      if (group && group.samples.length >= SAMPLES && !isBefore(record, group.last)) {
        group.times++;
        Object.assign(group.last, { time: record.time, line: record.line });
        this.addKeys(group, keys, canonicalKey);
        continue;
      }
      const values = (says === SAYS.versions ? versionsIn(more) : (known?.values ?? [])).map(detached);
      const text = detached([message, ...more].join("\n").trim().slice(0, WHOLE_CHARS));
      const sample = { ...lineOf(record), level, logger: detached(logger), values, whole: text };
      const one = {
        says,
        samples: [sample],
        errors: structuredClone(errors),
        uncaught,
        times: 1,
        last: { ...sample },
      };
      this.addKeys(this.include(subject, { ...one, keys: new Set() }), keys, canonicalKey);
    }
  }

  merge(other: Tally): void {
    for (const [subject, group] of other.groups)
      this.addKeys(this.include(subject, { ...group, keys: new Set() }), group.keys, (key) => key);
  }

  private include(subject: string, added: Group): Group {
    if (!this.groups.has(subject) && this.groups.size >= LIMITS.logKinds) {
      added.says ||= OTHER_ERRORS.says;
      subject = added.says;
    }
    const group = this.groups.get(subject);
    if (!group) {
      this.groups.set(detached(subject), added);
      return added;
    }
    const [first] = group.samples;
    group.samples = [...group.samples, ...added.samples]
      .sort((a, b) => (a.time ?? 0) - (b.time ?? 0))
      .slice(0, SAMPLES);
    if (group.samples[0] !== first) group.errors = added.errors;
    if (!isBefore(added.last, group.last)) group.last = added.last;
    group.uncaught ||= added.uncaught;
    group.times += added.times;
    return group;
  }

  private addKeys(group: Group, keys: Iterable<string>, spell: (key: string) => string): void {
    for (const text of keys) {
      if (this.keyCount >= LIMITS.logKeys && group.keys.size > 0) return;
      const key = spell(text);
      if (!key || group.keys.has(key)) continue;
      group.keys.add(detached(key));
      this.keyCount++;
    }
  }
}
