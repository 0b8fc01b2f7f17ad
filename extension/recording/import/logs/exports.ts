/** Takes the log's own text out of JSON lines and CSV, as log drivers and cloud consoles write them. */
import { dasksHead, usualHead } from "./heads.ts";
import { findMessage } from "./messages.ts";

/** What a row says about its text. */
export interface Envelope {
  /** The pod, container or stream that it came from. */
  source: string;
  stamp: string;
}

type Take = (text: string, envelope: Envelope | undefined, line: number) => void;

/** The names of each field, in lower case and without punctuation, the best first. */
const FIELDS = {
  text: "message textpayload jsonpayloadmessage msg log logmessage logentry line body content event text",
  stamp: "asctime timestamp time ts datetime date timegenerated realtimetimestamp created",
  level: "levelname level loglevel",
  /** Consoles give all of standard error one severity, so it counts only beside a logger. */
  severity: "severity status",
  logger: "logger loggername name",
  traceback: "excinfo exctext exception stacktrace traceback",
  source:
    "logstreamname logstream podname pod resourcelabelspodname containername container containerid hostname host",
};
type Field = keyof typeof FIELDS;
const FIELD_OF = new Map(
  Object.entries(FIELDS).flatMap(([field, names]) =>
    names.split(" ").map((name, rank) => [name, { field: field as Field, rank }] as const),
  ),
);
const NESTING = 4;
/** A quote that is never closed must not swallow the file. */
const ROW_LINES = 2000;
/** A table's header, or its first row, comes within this many lines. */
const TITLE_LINES = 20;
const MEMBER = /^\s+"(?:message|textPayload|log|MESSAGE)": (".*"),?$/;

const spellings = new Map<string, ReturnType<typeof FIELD_OF.get>>();

function fieldOf(name: string) {
  if (spellings.size > 1000) spellings.clear();
  if (!spellings.has(name)) spellings.set(name, FIELD_OF.get(name.toLowerCase().replace(/[^a-z]/g, "")));
  return spellings.get(name);
}

function parsed(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined; // it only looked like JSON
  }
}

type Row = Partial<Record<Field, { value: string; rank: number }>>;

/** Gathers the fields of an object and of those in it, and the lists that may hold more rows. */
function gather(object: object, row: Row, lists: unknown[][], depth: number): void {
  for (const [name, value] of Object.entries(object)) {
    if (Array.isArray(value)) lists.push(value);
    else if (typeof value === "object") {
      if (value && depth < NESTING) gather(value, row, lists, depth + 1);
    } else {
      const known = fieldOf(name);
      if (!known || (value === "" && known.field !== "text")) continue;
      const rank = known.rank + 100 * depth;
      if (rank < (row[known.field]?.rank ?? Infinity)) row[known.field] = { value: String(value), rank };
    }
  }
}

/** The cells of a row, or undefined if it ends inside quotes. */
function cellsOf(row: string, delimiter: string): string[] | undefined {
  const cells: string[] = [];
  for (let at = 0; at <= row.length; ) {
    const quoted = row[at] === '"';
    let close = at;
    if (quoted) {
      close = row.indexOf('"', at + 1);
      while (close >= 0 && row[close + 1] === '"') close = row.indexOf('"', close + 2);
      if (close < 0) return undefined;
    }
    const next = row.indexOf(delimiter, close);
    const end = next < 0 ? row.length : next;
    cells.push(quoted ? row.slice(at + 1, close).replaceAll('""', '"') : row.slice(at, end));
    at = end + 1;
  }
  return cells;
}

interface Table {
  delimiter: string;
  names: string[];
  hasHeader: boolean;
}

/** It names a column of text and one more that is known. A traceback's `File "a", line 1, in f` does not. */
function isHeader(cells: string[]): boolean {
  if (!cells.every((cell) => /^ ?(?:[@_a-z][^"']{0,80})?$/i.test(cell))) return false;
  const known = new Set(cells.flatMap((cell) => fieldOf(cell)?.field ?? []));
  return known.has("text") && known.size > 1;
}

function tableStartingAt(line: string): Table | undefined {
  for (const delimiter of [",", ";", "\t"]) {
    const cells = cellsOf(line, delimiter) ?? cellsOf(`${line}"`, delimiter) ?? [];
    if (cells.length < 2) continue;
    if (isHeader(cells)) return { delimiter, names: cells, hasHeader: true };
    // A writer that does not quote, with the time in the first column.
    const [first = ""] = cells;
    if (/^\d[\d.\s]{9,}$/.test(first) && usualHead(line.slice(first.length + 1)))
      return { delimiter, names: ["time", "message"], hasHeader: false };
    const text = cells.findIndex((cell) => dasksHead(cell) ?? findMessage(cell));
    if (text < 0 || !(line.startsWith('"') || line.includes(`${delimiter}"${cells[text]?.slice(0, 10)}`)))
      continue;
    const stamp = cells.findIndex((cell, at) => at !== text && /^\d[\d\-/:.,TZ+ ]{9,}$/.test(cell));
    const names = cells.map((_, at) => (at === text ? "message" : at === stamp ? "time" : ""));
    return { delimiter, names, hasHeader: false };
  }
  return undefined;
}

/** Passes on each line of a log, out of its wrapping if it has one. */
export class Unwrapper {
  private table: Table | undefined;
  /** Whether a record has come with no wrapping, so that nothing after it starts a table. */
  private isPlain = false;
  /** The lines of a row whose quotes are still open. */
  private pending: string[] = [];

  constructor(private readonly take: Take) {}

  push(text: string, line: number): void {
    if (!this.table && !this.isPlain && line <= TITLE_LINES && text[0] !== "{") {
      this.table = tableStartingAt(text);
      if (this.table?.hasHeader) return;
      this.isPlain = usualHead(text) !== undefined;
    }
    if (this.table) this.pushRow(text, line, this.table);
    else if (!this.unwrapJson(text, undefined, line, 0)) this.take(text, undefined, line);
  }

  /** `line` is the number of the last. */
  finish(line: number): void {
    if (this.table && this.pending.length > 0) this.pushRow('"', line + 1, this.table);
  }

  private pushRow(text: string, line: number, { delimiter, names }: Table): void {
    const { pending } = this;
    pending.push(text);
    if (pending.length > 1 && pending.length < ROW_LINES && !text.includes('"')) return;
    const row = pending.join("\n");
    const cells = cellsOf(row, delimiter) ?? (pending.length >= ROW_LINES ? [row] : undefined);
    if (!cells) return;
    const first = line - pending.length + 1;
    this.pending = [];
    // A writer that does not quote leaves the delimiter in its last cell.
    if (cells.length > names.length) cells.push(cells.splice(names.length - 1).join(delimiter));
    const fields = Object.fromEntries(cells.map((cell, at) => [names[at], cell]));
    if (!this.unwrap(fields, undefined, first, 0)) this.takeLines(row, undefined, first);
  }

  private unwrapJson(text: string, outer: Envelope | undefined, line: number, depth: number): boolean {
    if (text.startsWith('[{"')) return this.unwrap(parsed(text), outer, line, depth);
    const member = text[0] === " " && MEMBER.exec(text)?.[1];
    if (member) return this.unwrap({ message: parsed(member) }, outer, line, depth);
    const start = text.endsWith("}") || text.endsWith("},") ? text.indexOf('{"') : -1;
    // JSON in a message of Dask's is not a wrapping.
    if (start < 0 || (start > 0 && dasksHead(text))) return false;
    const source = outer?.source ?? text.slice(0, start).replace(/\d{4}-\d\d-\d\dT\S+/, "");
    const object = parsed(text.slice(start, text.lastIndexOf("}") + 1));
    return this.unwrap(object, { source, stamp: outer?.stamp ?? text.slice(0, start) }, line, depth);
  }

  private unwrap(object: unknown, outer: Envelope | undefined, line: number, depth: number): boolean {
    if (typeof object !== "object" || object === null || depth > NESTING) return false;
    const [row, lists]: [Row, unknown[][]] = [{}, []];
    if (Array.isArray(object)) lists.push(object);
    else gather(object, row, lists, 0);
    if (!row.text) return lists.flat().filter((item) => this.unwrap(item, outer, line, depth + 1)).length > 0;

    const envelope = {
      source: outer?.source || (row.source?.value ?? ""),
      stamp: row.stamp?.value ?? outer?.stamp ?? "",
    };
    const text = row.text.value.trimEnd();
    if (this.unwrapJson(text, envelope, line, depth + 1)) return true;
    const logger = /^[\w.]+$/.test(row.logger?.value ?? "") ? row.logger?.value : undefined;
    const level = (row.level ?? (logger ? row.severity : undefined))?.value.toUpperCase();
    const head = dasksHead(text) ? [] : [logger, level ?? (logger?.startsWith("distributed") && "INFO")];
    const whole = (head[1] ? [...head.filter(Boolean), text].join(" - ") : text).concat(
      row.traceback ? `\n${row.traceback.value}` : "",
    );
    this.takeLines(whole, envelope, line);
    return true;
  }

  private takeLines(text: string, envelope: Envelope | undefined, line: number): void {
    if (!text.includes("\n")) this.take(text, envelope, line);
    else
      for (const [at, each] of text.split(/\r?\n/).entries())
        this.take(each, envelope, this.table ? line + at : line);
  }
}
