/** The files that are not part of a report, and the sentences that say so. */
import { getOrAdd } from "../../common/maps.ts";
import { UnreadableFile } from "../errors.ts";
import type { Source } from "./source.ts";

const NAMES_LISTED = 20;
const ALARMS_QUOTED = 3;

function listed(items: string[], most: number, separator: string): string {
  const more = items.length > most ? [`and ${(items.length - most).toLocaleString("en-US")} more`] : [];
  return [...items.slice(0, most), ...more].join(separator);
}

export class Skipped {
  private readonly byCause = new Map<string, string[]>();

  /** Whether one of them may have had something of Dask's in it. */
  anyLoss = false;

  add(name: string, cause: string, isLoss = false): void {
    this.anyLoss ||= isLoss;
    getOrAdd(this.byCause, cause, () => []).push(name);
  }

  sentences(): string[] {
    return [...this.byCause].map(([cause, names]) => {
      const each = names.length > 1 ? cause.replace(/^it /, "each ") : cause;
      return `Skipped ${listed(names, NAMES_LISTED, ", ")}: ${each}.`;
    });
  }

  /** The error for when nothing at all could be read. */
  refusal(given: string): UnreadableFile {
    const [only, ...others] = [...this.byCause].flatMap(([cause, names]) =>
      names.map((name) => [name, cause]),
    );
    if (!only) return new UnreadableFile(`${given} cannot be read: there is no file in it.`);
    if (others.length === 0) return new UnreadableFile(`${only[0]} cannot be read: ${only[1]}.`);
    return new UnreadableFile(`Nothing in ${given} can be read. ${this.sentences().join(" ")}`);
  }
}

/** `alarms` are the errors and warnings that `other` gives by itself, if they were looked for. */
export function setAside(other: Source, chosen: Source, alarms: string[] | undefined): string {
  const opening = `This report is of ${chosen.name}, and leaves out ${other.name}`;
  if (!alarms) return `${opening}.`;
  if (alarms.length === 0) return `${opening}, in which no error or warning was found.`;
  return `${opening}, in which this was found: ${listed(alarms, ALARMS_QUOTED, " ")}`;
}
