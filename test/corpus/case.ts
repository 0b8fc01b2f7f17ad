/** What a case of the corpus says: how it is recorded, and what daskscope must answer about it. */
import type { Severity, Summary } from "../../extension/protocol/findings.ts";
import type { Release } from "../../scripts/lib/python.ts";

/** A string must equal the whole text. A pattern need only match a part. */
export type Text = string | RegExp;

export interface ExpectedFinding {
  check: string;
  severity: Severity;
  /** Its first key. */
  key?: Text;
  /** How many keys it has in all. */
  keyCount?: number;
  says?: RegExp;
  /** A comment on the line of the script that it points at. */
  line?: string;
  /** A comment on the line that built its step, or null where it must give none. */
  built?: string | null;
  /** All of its inputs, in order. */
  inputs?: Text[];
  /** It comes before all others. */
  leads?: true;
  /** The function at the top of its stack. */
  in?: string;
  /** It is marked as ended, and no earlier than its first key left this state. */
  endsAfter?: string;
  /** The check of the finding that it is listed under. Without this, it must stand alone. */
  under?: string;
  /** How many findings fit: a number, or the least and the most where timing decides. One by default. */
  times?: number | [least: number, most: number];
}

export interface ExpectedWhy {
  /** The task that is asked about. A pattern picks the first key of a finding that it matches. */
  key: Text;
  /** The task at the end of the chain, and the reason that is given for it. */
  root: Text;
  says: RegExp;
}

export interface ExpectedInsight {
  id: string;
  prefix: string;
  /** A comment on the line of the script that it points at. */
  line: string;
  says: RegExp;
}

/** What a case can keep of its run, and how the file's name ends. */
export const ENDINGS = {
  recording: "daskscope",
  flight: "tar.gz",
  msgpack: "msgpack.gz",
  yaml: "yaml.gz",
  log: "log",
};

export interface Case {
  /** The name of a script in `test/cluster/scenarios` or `extension/examples`, then its arguments. */
  run: string;
  /** Of `distributed`. The newest by default. */
  release?: Release;
  /**
   * A recording by default. A flight is the folder that `python -m daskscope run` writes, with these `options`.
   * Otherwise the script runs without daskscope, and its dump or its log is kept.
   */
  keeps?: keyof typeof ENDINGS;
  options?: string[];
  /** The script makes the folder `flight` itself, with a preload or with `daskscope.record`. */
  recordsItself?: true;
  /** The script runs on its own, and daskscope attaches for the time of its `with watched(…)`. */
  attach?: {
    env?: Record<string, string>;
    /** What `attach` prints. */
    says?: RegExp;
    /** It stays attached until it has printed this. */
    awaits?: RegExp;
  };
  /** The one thing that makes the recording incomplete, as it is listed among the unseen. */
  gap?: RegExp;
  /** What the script prints after "OUTCOME:", which shows that it did what it is here for. */
  prints: Text;
  exitCode?: number | null;
  /** What became of the work: "finished" by default. */
  outcome?: Summary["outcome"];
  /** The sentence that says so. */
  headline?: RegExp;
  /** Every finding, in any order. */
  findings: ExpectedFinding[];
  why?: ExpectedWhy;
  /** The state in which a task's story ends. */
  story?: { key: string; ends: string };
  /** Counts in the summary. */
  has?: { tasks?: number; workers?: number };
  /** The checks that must stay quiet although the run comes close to their fault, and how it comes close. */
  nearMisses?: Record<string, string>;
  /** The first insight, or null if there must be none. Such a case is recorded with no other beside it. */
  insight?: ExpectedInsight | null;
  /** The insights that it must not get, although it comes close to them. */
  spared?: string[];
}

export function onReleases(releases: Release[], each: Case): Case[] {
  return releases.map((release) => ({ ...each, release }));
}

/** The scenario's case, or else the script and whether it is cured; then what is kept and the release, unless they are the defaults. */
export function nameOf({ run, keeps, release }: Case): string {
  const [script = "", argument] = run.replace(/^\w+\//, "").split(" ");
  const name = argument === "fixed" ? `${script}-fixed` : (argument ?? script);
  return [name, keeps, release].filter((part) => part && part !== "recording" && part !== "newest").join("-");
}

export const fileNameOf = (each: Case) => `${nameOf(each)}.${ENDINGS[each.keeps ?? "recording"]}`;

/** What is kept beside a recording, about the run that made it. */
export interface RunNotes {
  printed: string;
  /** The script, by the path that it has in the recording. */
  script: string;
  /** The script's comments on lines of code, by line, so that editing the script does not outdate the recording. */
  comments: Record<number, string>;
}
