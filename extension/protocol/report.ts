/** What an exported report says of itself. */

/** Mail and bug trackers take a file of this size, and a browser opens it in a few seconds. */
export const REPORT_MEGABYTES = 10;

/** A report of either form begins with this, in HTML after its doctype. */
export const REPORT_MARK = "<!-- daskscope report -->";
export const REPORT_START = new RegExp(`^(<!DOCTYPE html>\\s*)?${REPORT_MARK}`);

/** Of a source that is too large for its report. */
export interface Excerpt {
  tasks: number;
  keptTasks: number;
}

export interface AboutReport {
  /** Each kind of thing that a reader of the file can learn. */
  contains: string[];
  leftOut: string[];
  locals: boolean;
  excerpt?: Excerpt;
}

/** `report --json`. Its fields are public. */
export interface WrittenReport extends AboutReport {
  file: string;
  bytes: number;
  outcome: string;
  headline: string;
}
