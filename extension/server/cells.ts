/** Finds the cells that a run names among those that are open in the editor, by their lines. */
import { createHash } from "node:crypto";
import { isCellName, notebookOf } from "../protocol/cells.ts";
import type { EventOf } from "../protocol/events.ts";
import { baseName } from "../words/format.ts";
import type { Document } from "./document.ts";
import { linesOf, mapLines } from "./line-map.ts";

/** As `hooks/cells.py` makes it. */
export function digestOf(line: string): string {
  return line && createHash("sha256").update(line).digest("hex").slice(0, 4);
}

interface Match {
  uri: string;
  /** For each recorded line that is still there, its number now. */
  moved: Map<number, number>;
}

/** The same notebook can be reached by several paths, so only their last parts are compared. */
function notebookName(path: string): string {
  return baseName(path).normalize().toLowerCase();
}

export class OpenCells {
  /** By their URIs. */
  private readonly open = new Map<string, { notebook: string; digests: string[] }>();
  private matches = new WeakMap<EventOf<"cell">, Match | undefined>();

  /** With no text, the cell has been closed or deleted. */
  changed(uri: string, text?: string): void {
    this.matches = new WeakMap();
    if (text === undefined) this.open.delete(uri);
    else {
      const notebook = decodeURIComponent(new URL(uri).pathname);
      this.open.set(uri, { notebook, digests: linesOf(text).map(digestOf) });
    }
  }

  /** Undefined if its notebook is not open, or no longer has such a cell. */
  find({ analysis }: Document, name: string): Match | undefined {
    const recorded = isCellName(name) ? analysis.model.cells.byName.get(name) : undefined;
    if (recorded && !this.matches.has(recorded))
      this.matches.set(recorded, this.bestFor(recorded, notebookOf(name)));
    return recorded && this.matches.get(recorded);
  }

  /**
   * The cell that has most of its lines, and over half of them unless it is the very cell that ran. An id alone
   * would not do, since VS Code gives them out afresh each time that it opens a notebook.
   */
  private bestFor({ id, lines }: EventOf<"cell">, path: string): Match | undefined {
    const written = lines.filter(Boolean).length;
    const named = [...this.open].filter(
      ([, { notebook }]) => !path || notebookName(notebook) === notebookName(path),
    );
    const exact = named.filter(([, { notebook }]) => notebook === path);
    const candidates = (exact.length > 0 ? exact : named).map(([uri, { digests }]) => {
      const moved = mapLines(lines, digests);
      const kept = [...moved.keys()].filter((line) => lines[line - 1]).length;
      const ran = Number(id.includes("#") && fragmentOf(id) === fragmentOf(uri));
      return { uri, moved, kept, ran, added: digests.filter(Boolean).length - kept };
    });
    return candidates
      .filter(({ kept, ran }) => kept > (ran ? 0 : written / 2))
      .sort((a, b) => b.kept - a.kept || b.ran - a.ran || a.added - b.added)[0];
  }
}

const fragmentOf = (uri: string) => uri.slice(uri.indexOf("#")).replace(/%3D/gi, "=");
