/** Finds the next or the previous hit in a recording. Positions count the rows of its timeline. */

import { eventOfRow } from "../../model/snapshot.ts";
import { type Analysis, findings } from "../../query/index.ts";
import { plainFinding } from "../../text/findings.ts";
import type { Breakpoints, Hit, StateBreakpoint } from "../breakpoints/breakpoints.ts";

export type Direction = 1 | -1;

export interface Found {
  position: number;
  hit: Hit;
  /** Of a finding. An event describes itself. */
  description?: string;
}

export class Search {
  /** For each breakpoint, which match each row is, so that hit counts are the same in both directions. */
  private readonly matchNumbers = new WeakMap<StateBreakpoint, Map<number, number>>();

  constructor(
    private readonly analysis: Analysis,
    private readonly breakpoints: Breakpoints,
  ) {}

  /** The first hit beyond `from`. The log points on the way to it go to `print`. */
  next(from: number, direction: Direction, print: (line: string) => void): Found | undefined {
    const { model } = this.analysis;
    const finding = this.nextFinding(from, direction);
    for (const position of this.candidates(from + direction, direction)) {
      if (finding && (position - finding.position) * direction > 0) break;
      const row = model.timeline.rowAt(position);
      const event = eventOfRow(model, row);
      if (!event) continue;
      const { hit, logs } = this.breakpoints.forEvent(model, event, (point) => this.matchNumber(point, row));
      for (const line of logs) print(line);
      if (hit) return { position, hit };
    }
    return finding;
  }

  private nextFinding(from: number, direction: Direction): Found | undefined {
    const { model } = this.analysis;
    const ahead = findings(this.analysis).items.flatMap((finding) => {
      const hit = this.breakpoints.forFinding(this.analysis, finding);
      const position = Math.max(0, model.timeline.positionAt(finding.start) - 1);
      return hit && (position - from) * direction > 0
        ? [{ position, hit, description: plainFinding(finding).message }]
        : [];
    });
    return ahead.sort((a, b) => (a.position - b.position) * direction)[0];
  }

  /** The positions, from `from` on, of the rows that some breakpoint might match. */
  private *candidates(from: number, direction: Direction): Generator<number> {
    const { history, timeline } = this.analysis.model;
    const possible = history.edges.map((edge) => this.breakpoints.mayMatch(edge));
    for (let position = from, end = timeline.length; position >= 0 && position < end; position += direction) {
      if (possible[history.edge.get(timeline.rowAt(position))]) yield position;
    }
  }

  /** Numbering takes a pass over the whole recording, so it is done only for a breakpoint with a hit count. */
  private matchNumber(point: StateBreakpoint, row: number): number {
    if (!point.isHit) return 0;
    const numbers = this.matchNumbers.get(point) ?? this.numberMatches(point);
    this.matchNumbers.set(point, numbers);
    return numbers.get(row) ?? 0;
  }

  private numberMatches(point: StateBreakpoint): Map<number, number> {
    const { model } = this.analysis;
    const numbers = new Map<number, number>();
    for (const position of this.candidates(0, 1)) {
      const row = model.timeline.rowAt(position);
      const event = eventOfRow(model, row);
      if (event && this.breakpoints.matching(model, event).includes(point))
        numbers.set(row, numbers.size + 1);
    }
    return numbers;
  }
}
