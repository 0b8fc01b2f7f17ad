/** Keeps what a run says of a line on that line, while the file is edited. A mark goes when its own line changes. */
import { readFileSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { type Diagnostic, Range } from "vscode-languageserver";
import { getOrAdd } from "../common/maps.ts";
import { isCellName, isCellUri } from "../protocol/cells.ts";
import * as query from "../query/index.ts";
import { decodeText } from "../recording/import/text.ts";
import { isLocalFile } from "../session/local-files.ts";
import { sameFile } from "./annotations.ts";
import { OpenCells } from "./cells.ts";
import type { Document } from "./document.ts";
import { findExcerpt, linesOf, mapLines } from "./line-map.ts";

interface Version {
  lines: string[];
  /** When it was saved, in seconds since the epoch. */
  saved: number;
}

/** A file as a run had it, or no lines if it had been edited by the time that the run was read. */
interface Original {
  lines: string[] | undefined;
  /** The last comparison, and the lines that it was with. */
  compared?: { lines: string[]; moved: Map<number, number> };
}

export class Edits {
  readonly cells = new OpenCells();
  /** The files that are open in the editor, saved or not. */
  private readonly buffers = new Map<string, string[]>();
  private readonly onDisk = new Map<string, Version>();
  /** By a document's paths, and then by when its run began and the file. */
  private readonly originals = new Map<string, Map<string, Original>>();

  /** With no text, the editor has closed the file. */
  changed(file: string, text?: string): void {
    if (isCellUri(file)) this.cells.changed(file, text);
    else if (text === undefined) this.buffers.delete(file);
    else this.buffers.set(file, linesOf(text));
  }

  forget({ paths }: Document): void {
    this.originals.delete(String(paths));
  }

  /** Call this as soon as a run mentions a file, before that can be edited. */
  remember(document: Document, file: string): Original {
    const { started, source } = document.analysis.model.header;
    const ofDocument = getOrAdd(this.originals, String(document.paths), () => new Map<string, Original>());
    const known = [...ofDocument].find(([name]) => sameFile(name, `${started} ${file}`));
    if (known) return known[1];
    const version = this.read(file);
    // Only a recording knows when it began on this machine's clock.
    const isNewer = version && (source === "launch" || source === "attach") && version.saved > started;
    return getOrAdd(ofDocument, `${started} ${file}`, () => ({
      lines: isNewer ? undefined : version?.lines,
    }));
  }

  /** Where a line of a run is now. Undefined if it has been edited, or cannot be found. */
  lineNow(document: Document, file: string, line: number): number | undefined {
    if (isCellName(file)) return this.cells.find(document, file)?.moved.get(line);
    const lines = [...this.buffers].find(([open]) => sameFile(open, file))?.[1] ?? this.read(file)?.lines;
    if (!lines) return line;
    const original = this.remember(document, file);
    if (!original.lines) {
      const frames = query.findings(document.analysis).items.flatMap(({ stack }) => stack);
      const excerpt = frames.find((frame) => frame.line === line && sameFile(frame.file, file));
      return excerpt && findExcerpt(excerpt, lines);
    }
    if (original.compared?.lines !== lines)
      original.compared = { lines, moved: mapLines(original.lines, lines) };
    return original.compared.moved.get(line);
  }

  /** Moves each mark to its line, and leaves out those whose lines have gone. */
  follow<Mark extends { range: Range }>(document: Document, file: string, marks: Mark[]): Mark[] {
    return marks.flatMap((mark) => {
      const { start, end } = mark.range;
      const line = this.lineNow(document, file, start.line + 1);
      if (line === undefined) return [];
      return {
        ...mark,
        range: Range.create(line - 1, start.character, line - 1 + end.line - start.line, end.character),
      };
    });
  }

  /** Their links move too. */
  followProblems(document: Document, file: string, problems: Diagnostic[]): Diagnostic[] {
    return this.follow(document, file, problems).map((problem) => ({
      ...problem,
      relatedInformation: problem.relatedInformation?.flatMap(({ location, message }) => {
        const linked = isCellName(location.uri) ? location.uri : fileURLToPath(location.uri);
        const uri = this.cells.find(document, linked)?.uri ?? location.uri;
        return this.follow(document, linked, [location]).map(({ range }) => ({
          location: { uri, range },
          message,
        }));
      }),
    }));
  }

  /** Undefined unless it is Python on this machine. A finding can point into a log too, which may be huge. */
  private read(file: string): Version | undefined {
    if (!/\.pyw?$/.test(file) || !isLocalFile(file)) return undefined;
    const saved = statSync(file).mtimeMs / 1000;
    if (this.onDisk.get(file)?.saved !== saved)
      this.onDisk.set(file, { saved, lines: linesOf(decodeText(readFileSync(file))) });
    return this.onDisk.get(file);
  }
}
