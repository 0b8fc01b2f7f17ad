/** Rows of cells as lines, in columns. */
import { joined, type Line, render } from "./terminal.ts";

/** The columns whose indexes are in `right` are aligned to the right. The last is never padded. */
export function tableLines(rows: Line[][], right: number[] = []): Line[] {
  const widthOf = (cell: Line | undefined) => render(cell ?? "").length;
  const widths = (rows[0] ?? []).map((_, column) => Math.max(...rows.map((row) => widthOf(row[column]))));
  return rows.map((row) => {
    const last = row.findLastIndex((cell) => widthOf(cell) > 0);
    const cells = row.slice(0, last + 1).map((cell, column) => {
      const padding = " ".repeat((widths[column] ?? 0) - widthOf(cell));
      return right.includes(column)
        ? joined("  ", padding, cell)
        : joined("  ", cell, column === last ? "" : padding);
    });
    return joined(...cells);
  });
}
