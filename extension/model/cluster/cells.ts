/** The cells of notebooks. Events name a cell by a file that does not exist, and this puts the cell's name in its place. */
import { cellName } from "../../protocol/cells.ts";
import type { Event, EventOf } from "../../protocol/events.ts";

/** What IPython calls the code that `%time` and `%%time` run. */
const TIMED_FILES = ["<timed exec>", "<timed eval>"];

export class Cells {
  /** By their names, in the order in which they ran. */
  readonly byName = new Map<string, EventOf<"cell">>();
  /** A cell that runs again with the same text has the same file, which from then on stands for the later run. */
  private readonly byFile = new Map<string, { name: string; linesBefore: number }>();

  private readonly starts: number[] = [];

  /** How many cells had begun by then. Faults between which this differs belong to different cells. */
  begunBy(time: number): number {
    return this.starts.findLastIndex((start) => start <= time) + 1;
  }

  ran(cell: EventOf<"cell">): void {
    this.starts.push(cell.time);
    const name = cellName(cell.notebook, cell.count);
    this.byName.delete(name);
    this.byName.set(name, cell);
    this.byFile.set(cell.file, { name, linesBefore: 0 });
    for (const file of TIMED_FILES) {
      if (cell.timedAfter === undefined) this.byFile.delete(file);
      else this.byFile.set(file, { name, linesBefore: cell.timedAfter });
    }
  }

  /** Changes the event itself, so that the model and every check see only the name. */
  rename(event: Event): void {
    if (this.byFile.size > 0 && event.type !== "cell") this.renameIn(event);
  }

  private renameIn(value: object): void {
    if ("file" in value) this.renamePlace(value as Place);
    for (const part of Array.isArray(value) ? value : Object.values(value))
      if (typeof part === "object" && part !== null && !ArrayBuffer.isView(part)) this.renameIn(part);
  }

  private renamePlace(place: Place): void {
    const cell = this.byFile.get(place.file);
    if (!cell) return;
    // All timed code has one file name, so a function of it may be from an earlier cell.
    if (TIMED_FILES.includes(place.file) && (place.name ?? "<module>") !== "<module>") return;
    place.file = cell.name;
    if (place.line) place.line += cell.linesBefore;
    if (place.firstLine) place.firstLine += cell.linesBefore;
  }
}

/** A source, or a frame. */
interface Place {
  file: string;
  line?: number;
  firstLine?: number;
  name?: string;
}
