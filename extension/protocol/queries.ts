/** What the inspector and the editor ask the language server. Answers are sized to the screen, not to the recording. */
import type { DescribedFinding, Selection, Severity, Source, Summary } from "./findings.ts";
import type { GraphRequest, GroupGraph, Neighbourhood, NeighbourhoodRequest, WhyPath } from "./graph.ts";
import type { Delay, Use } from "./profile.ts";
import type { Flame, Holders, InsightCard, ProfilePage, ThreadKind, TimeTables } from "./profile-views.ts";
import type { WorkerRef } from "./session.ts";
import type { Text } from "./text.ts";
import type { Verdict } from "./verdict.ts";

export const TABS = ["Findings", "Graph", "Time", "Memory", "Tasks", "Steals", "Streams", "Workers"] as const;
export type Tab = (typeof TABS)[number];
export type ProfileTab = "Time" | "Memory";
/** The tabs that are a chart over a table. */
export type ChartTab = Exclude<Tab, "Findings" | "Graph" | ProfileTab>;

/** The tones `prefix-0` to `prefix-11` are one prefix each, and `prefix-12` is all the others. */
export const PREFIX_COLOURS = 12;
export type Tone =
  | "blue"
  | "green"
  | "yellow"
  | "orange"
  | "red"
  | "purple"
  | "grey"
  | "faint"
  | `prefix-${number}`
  | `use-${Use}`
  | `delay-${Delay}`
  | "temporary"
  | "unmanaged"
  | "foreground";
export type Shape =
  "bar" | "band" | "strip" | "hatched" | "cross" | "diamond" | "triangle" | "square" | "ring" | "tick";

/**
 * "paused" is by the debugger. "saved" is a copy of a run that was going on. "incomplete" is any other recording
 * that has no end, and no longer grows.
 */
export type Health =
  "loading" | "live" | "paused" | "ended" | "saved" | "incomplete" | "dump" | "log" | "unreadable";

export interface Overview {
  title: string;
  health: Health;
  /** Why it cannot be read, what the debugger stopped for, or how far loading has come. */
  remark: string;
  verdict: Verdict;
  start: number;
  end: number;
  /** Once a run is over, the moment that tells most of it. */
  opening: number | null;
  summary: Summary;
  /** The scheduler's states at the cursor. */
  states: { state: string; count: number; tone: Tone }[];
  workers: number;
  /** Events in each of equal bins, from `start` to `end`. */
  activity: number[];
  marks: { severity: Severity; start: number }[];
  problems: number;
}

/** Times that every chart shades. */
export interface Band {
  start: number;
  end: number;
  label: string;
}

export interface Mark {
  start: number;
  end: number;
  shape: Shape;
  tone: Tone;
  tip: string;
  label?: string;
  select?: Selection;
}

/**
 * In `Lane.runs`, each run or cluster of runs is this many numbers: start, end, colour, key, count, the share of that
 * time in which the thread was busy, and which of the lane's `threads` it is on.
 */
export const RUN_FIELDS = 7;

export interface Lane {
  label: string;
  note: string;
  top: number;
  height: number;
  /** Whether it starts a group, and so has a line above it. */
  first: boolean;
  select?: Selection;
  /** The worker whose threads it folds away. */
  fold?: { id: number; folded: boolean };
  marks: Mark[];
  runs?: number[];
  /** Its runs on the critical path, in the form of `runs`. Where it has this, the other runs are pale. */
  critical?: number[];
  /** How many threads share its height. */
  threads?: number;
  /** Stacked, in equal bins across the view, and reaching 1 at the top of the lane. */
  areas?: { tone: Tone; name: string; values: number[]; hatched?: boolean }[];
  /** Whether each area has its name written in it, where that fits. */
  namesAreas?: boolean;
  /** The quantity at the top of the lane. */
  scale?: { most: number; unit: "bytes" | "count" | "threads" };
  rules?: { at: number; label: string }[];
  peak?: { time: number; at: number; label: string };
}

export interface Arrow extends Pick<Mark, "start" | "end" | "tone" | "tip" | "select"> {
  fromY: number;
  toY: number;
  dashed: boolean;
  /** How many steals it stands for. */
  count: number;
}

export interface Chart {
  from: number;
  to: number;
  height: number;
  lanes: Lane[];
  arrows: Arrow[];
  /** The keys of the runs that are wide enough to carry one. */
  names: Record<number, string>;
  /** A heading stands before its entry, and covers those that follow. */
  legend: { label: string; tone: Tone; shape: Shape | "arrow" | "dashed"; heading?: string; tip?: string }[];
  /** If there are no lanes, a sentence that says why. */
  empty: string;
}

export interface TableRow {
  cells: string[];
  time: number;
  failed: boolean;
  select: Selection;
  /** Its row in the history, for a replay to go to. */
  row?: number;
  /** A state breakpoint that would stop on it. */
  breakpoint?: string;
}

export interface Table {
  /** Widths are in letters. A narrow table leaves out the minor ones, the most minor first. The detail pane has them too. */
  columns: { name: string; width: number; numeric?: boolean; minor?: number }[];
  total: number;
  first: number;
  rows: TableRow[];
  /** How many rows are not after the cursor. */
  past: number;
}

export interface Machine {
  side: "scheduler" | "worker";
  states: Record<string, number>;
  edges: { from: string; to: string; count: number; failed: boolean }[];
}

export interface Item {
  text: string | Text;
  /** Stands before the text, in a column of its own. */
  label?: string;
  heading?: boolean;
  /** Whether it keeps its hashes. */
  whole?: boolean;
  failed?: boolean;
  /** Whether it comes after the cursor. */
  future?: boolean;
  time?: number;
  row?: number;
  select?: Selection;
  source?: Source;
}

export interface Detail {
  /** What was asked about. */
  of?: Selection;
  kind: string;
  title: string;
  sections: { title: string; items: Item[] }[];
  breakpoints: { label: string; text: string }[];
  worker?: WorkerRef;
}

export interface WorkerStatus {
  id: number;
  label: string;
  address: string;
  status: string;
  /** How it ended, if nobody meant it to. */
  death?: string;
  ref: WorkerRef | undefined;
}

/** What ran. Its times are in seconds on threads. */
export interface WorkSummary {
  seconds: number;
  /** The words of the filter that it does not follow. */
  ignored: string[];
  prefixCount: number;
  prefixes: {
    prefix: string;
    tone: Tone;
    tasks: number;
    /** How many did not finish, and how, or "". */
    trouble: string;
    failed: boolean;
    runs: number;
    seconds: number;
    longest: { key: string; seconds: number } | undefined;
    bytes: number;
    sources: Source[];
    moreSources: number;
  }[];
  workerCount: number;
  workers: {
    id: number;
    label: string;
    runs: number;
    seconds: number;
    /** The share of its threads' time. Tasks that secede can take it past 1. */
    busy: number;
    peakBytes: number;
    ending: string;
    failed: boolean;
  }[];
}

export type FindingStatus = Pick<
  DescribedFinding,
  "id" | "check" | "severity" | "message" | "end" | "cause" | "selection" | "moment"
>;

/** A cursor of null is the end of the recording. */
interface Moment {
  cursor: number | null;
}
interface Filtered extends Moment {
  filter: string;
}

export interface ChartRequest extends Filtered {
  tab: ChartTab | ProfileTab;
  from: number;
  to: number;
  pixels: number;
  /** The part of the lanes that is scrolled into view. */
  top: number;
  bottom: number;
  /** How tall the lanes may be together without scrolling. */
  room?: number;
  /** The workers that are not folded as they would be by default. */
  toggled: number[];
}

/** Each query's arguments and answer. */
export interface Queries {
  /** With `atOpening`, a cursor of null is the `opening`, if there is one. On the `tab` Memory, that is the peak. */
  overview: [Moment & { bins: number; atOpening?: boolean; tab?: Tab }, Overview & { bands: Band[] }];
  work: [{ filter: string }, WorkSummary];
  filter: [
    Filtered & { tab: Tab; completing: boolean },
    {
      ignored: { field: string; value: string }[];
      completions: { filter: string; label: string; kind: string }[];
    },
  ];
  /** Whether a file is on this machine, so that a link can lead to it. */
  isHere: [{ file: string }, boolean];
  findings: [{ filter: string }, DescribedFinding[]];
  /** Unless the work finished: what was running when it stopped, or is running now. */
  running: [object, { at: number; lines: Text[] }];
  chart: [ChartRequest, Chart];
  /** With no `first`, the rows around the cursor. */
  table: [Filtered & { tab: ChartTab; first: number | null; count: number }, Table];
  /** `selected` is a task in the question, and the id of its node in the answer. */
  graph: [
    Filtered & GraphRequest & { selected?: string },
    GroupGraph & { why?: WhyPath; selected?: string; remark: string },
  ];
  neighbourhood: [Filtered & NeighbourhoodRequest & { selected?: string }, Neighbourhood | null];
  profile: [{ tab: ProfileTab }, ProfilePage];
  /** Null also where it would take long to find. */
  bestInsight: [object, InsightCard | null];
  time: [{ from: number; to: number }, TimeTables];
  /** `unfolded` keeps the frames of Dask's own plumbing. */
  flame: [
    { filter: string; from: number; to: number; pixels: number; threads: ThreadKind; unfolded: boolean },
    Flame,
  ];
  holders: [Filtered, Holders];
  machines: [Filtered, Machine[]];
  matrix: [
    Filtered,
    {
      names: string[];
      cells: { victim: number; thief: number; confirmed: number; requested: number }[];
      omitted: number;
    },
  ];
  detail: [Moment & { selection: Selection }, Detail];
  keyName: [{ key: number }, string];
  /** Keys that contain some text; with none, the keys most worth explaining. */
  keys: [{ text: string }, { key: string; state: string }[]];
  /** The key as Dask shows it, and the moment at which its detail pane explains the most. */
  why: [{ key: string }, { key: string; at: number } | null];
  markdown: [{ finding: number }, string];
  status: [
    object,
    Pick<Overview, "title" | "health" | "remark" | "verdict"> & {
      workers: WorkerStatus[];
      findings: FindingStatus[];
    },
  ];
}

export type QueryName = keyof Queries;
export type Question<Name extends QueryName> = Queries[Name][0];
export type Answer<Name extends QueryName> = Queries[Name][1];

/** The language server's custom methods. A document is one recording, one dump or several logs. */
export const METHODS = {
  lineNow: "daskscope/lineNow",
  /** The URI of the open cell that a recording's cell has become. */
  cellNow: "daskscope/cellNow",
  latestRuns: "daskscope/latestRuns",
  open: "daskscope/open",
  close: "daskscope/close",
  query: "daskscope/query",
  changed: "daskscope/changed",
  /** Reads two recordings, which need not be open. */
  compare: "daskscope/compare",
} as const;
