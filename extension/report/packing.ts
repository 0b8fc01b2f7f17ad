/** Packs a source into the data of an HTML report: all of it if that fits, and otherwise an excerpt. */
import { gzipSync } from "node:zlib";
import type { CheckSettings } from "../protocol/findings.ts";
import type { AboutReport } from "../protocol/report.ts";
import * as query from "../query/index.ts";
import { contentsOf, withOmissions } from "./contents.ts";
import { type Delivery, type Preface, serialise, type Whole } from "./data.ts";
import { Excerpter } from "./excerpt.ts";
import { wholeOf } from "./pictures.ts";
import type { Spool } from "./spool.ts";
import type { Still } from "./still.ts";

/** Real events take 15 to 30 bytes each. This also bounds the browser's work on any that compress far better. */
const LEAST_EVENT_BYTES = 10;
/** The first guess. An excerpt that turns out too large is made again. */
const EVENT_BYTES = 20;
const FEWEST_EVENTS = 100;
/** The pictures are made coarser until they take no more of the room than this. */
const PICTURES_SHARE = 0.5;
const DETAILS = [1, 0.25, 0.05];

export interface Packing {
  settings: CheckSettings;
  locals: boolean;
  /** The most bytes that the lines may take, with their line ends. */
  room: number;
}

export interface Packed {
  about: AboutReport;
  /** The preface, and then the deliveries. */
  lines: string[];
}

const sizeOf = (lines: string[]) => lines.reduce((sum, line) => sum + line.length + 1, 0);

function lineOf(part: Preface | Delivery | Whole, locals: boolean): string {
  return gzipSync(serialise(part, locals)).toString("base64");
}

function packAll(source: Still, spool: Spool, about: AboutReport, packing: Packing): Packed | undefined {
  const { settings, locals, room } = packing;
  if (spool.count * LEAST_EVENT_BYTES > room) return undefined;
  const lines = [lineOf({ title: source.title, settings, about }, locals)];
  for (const delivery of spool.deliveries()) {
    lines.push(lineOf(delivery, locals));
    if (sizeOf(lines) > room) return undefined;
  }
  return { about, lines };
}

function picturesWithin(
  source: Still,
  { locals, room }: Packing,
): { whole: Whole; bytes: number } | undefined {
  for (const detail of DETAILS) {
    const whole = wholeOf(source, detail);
    const bytes = lineOf(whole, locals).length;
    if (bytes <= (detail === DETAILS.at(-1) ? room : PICTURES_SHARE * room)) return { whole, bytes };
  }
  return undefined;
}

export function packExcerpt(
  source: Still,
  spool: Spool,
  all: AboutReport,
  packing: Packing,
): Packed | undefined {
  const { settings, locals, room } = packing;
  const pictures = picturesWithin(source, packing);
  if (!pictures) return undefined;
  const { whole, bytes } = pictures;
  const { tasks } = source.summary;
  const findings = query.findings(source.analysis, { count: 0 }).total;
  for (let budget = (room - bytes) / EVENT_BYTES; budget >= FEWEST_EVENTS; ) {
    const excerpter = new Excerpter(source, spool, budget);
    const events = Array.from(excerpter.deliveries(), (delivery) => lineOf(delivery, locals));
    const { stride, overflowed } = excerpter;
    const kept = { keptTasks: Math.min(tasks, excerpter.keptTasks), keptFindings: whole.findings.length };
    const about = withOmissions(all, { tasks, findings, stride, overflowed, ...kept });
    const lines = [lineOf({ title: source.title, settings, about, whole }, locals), ...events];
    if (sizeOf(lines) <= room) return { about, lines };
    budget *= 0.8 * Math.min(1, (room - bytes) / sizeOf(events));
  }
  return undefined;
}

/** Undefined if there is no room even for the outcome and the findings. */
export function pack(source: Still, spool: Spool, packing: Packing): Packed | undefined {
  const about = contentsOf(spool, packing.locals);
  return packAll(source, spool, about, packing) ?? packExcerpt(source, spool, about, packing);
}
