/** What the four tables share. */
import type { Question, Table, TableRow } from "../../protocol/queries.ts";
import type { PageRequest, Scope } from "../../query/index.ts";

export function scopeOf({ filter, cursor }: { filter: string; cursor: number | null }): Scope {
  return { filter, at: cursor ?? undefined };
}

/** Keeps the page full at the end of the table. With no `first`, it shows what led up to the cursor, and a little of what follows. */
export function table(
  columns: Table["columns"],
  { total, past = 0 }: { total: number; past?: number },
  { first, count }: Pick<Question<"table">, "first" | "count">,
  rowsOn: (page: PageRequest) => TableRow[],
): Table {
  const from = Math.max(0, Math.min(first ?? past - Math.ceil(count * 0.75), total - count));
  const rows = rowsOn({ first: from, count });
  // A number that is cut short misleads, and a night's times have more digits.
  const fitted = columns.map((column, index) => {
    const longest = Math.max(0, ...rows.map(({ cells }) => cells[index]?.length ?? 0));
    return column.numeric && longest >= column.width ? { ...column, width: longest + 1 } : column;
  });
  return { columns: fitted, total, past, first: from, rows };
}
