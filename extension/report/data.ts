/** The data inside an HTML report: parts in JSON, which its page takes in one after another. */
import type { Event, Header } from "../protocol/events.ts";
import type { CheckSettings, SummaryData } from "../protocol/findings.ts";
import type { Answer } from "../protocol/queries.ts";
import type { AboutReport } from "../protocol/report.ts";
import type { FindingData } from "../query/index.ts";

/** The id of the element that holds the parts: on each line, one in gzip and base64. */
export const DATA_ID = "daskscope-data";

/** One call of a `Sink`. */
export type Delivery = { header: Header } | { events: Event[] } | { damaged: true };

/** What an excerpt cannot work out from its own events, and so is given from the whole source. */
export interface Whole {
  summary: SummaryData;
  findings: FindingData[];
  overview: Answer<"overview">;
  /** The moment at which the Memory tab opens. */
  peak: number | null;
  /** The scheduler's states, at the moments that the inspector leads to. */
  states: [time: number, states: Answer<"overview">["states"]][];
  /** By `pictureName`. */
  pictures: Record<string, unknown>;
}

export interface Preface {
  title: string;
  settings: CheckSettings;
  about: AboutReport;
  whole?: Whole;
}

/** JSON has no Infinity or NaN, so such a number becomes an object with only this field. */
const NUMBER = "daskscope:number";

export function serialise(value: unknown, withLocals: boolean): string {
  const plain = JSON.stringify(value);
  // Most parts have neither, and a replacer would make them several times slower.
  if (!plain.includes("null") && !plain.includes('"locals"')) return plain;
  return JSON.stringify(value, function (this: object, name, field) {
    if (name === "locals" && !withLocals && "firstLine" in this) return [];
    return typeof field === "number" && !Number.isFinite(field) ? { [NUMBER]: String(field) } : field;
  });
}

export function deserialise<Part extends Preface | Delivery>(json: string): Part {
  if (!json.includes(NUMBER)) return JSON.parse(json);
  return JSON.parse(json, (_, field) => (field?.[NUMBER] === undefined ? field : Number(field[NUMBER])));
}
