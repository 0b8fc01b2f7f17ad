/** A virtual table: the server sends only the rows in view. */
import { useEffect, useRef, useState } from "preact/hooks";
import type { ChartTab, Table, TableRow } from "../extension/protocol/queries.ts";
import { forScreen, legible } from "../extension/words/screen.ts";
import { useSize } from "./canvas.ts";
import { useQuery } from "./host.ts";
import type { Inspector } from "./state.ts";
import { KeyName } from "./text.tsx";

const ROW_HEIGHT = 22;
const [LETTER, LEAST_LETTER] = [8, 6.2];
/** Browsers cannot make an element as tall as ten million rows, so past this the scroll bar is scaled. */
const TALLEST = 4_000_000;
const NAMES: Record<ChartTab, string> = {
  Tasks: "Transitions and other events",
  Steals: "Steals",
  Streams: "Streams",
  Workers: "Workers",
};

/** A long text may then run on over the empty cell after it. */
function withoutEmptyEnd(cells: string[], columns: Table["columns"]): string[] {
  return cells.at(-1) === "" && !columns.at(-2)?.numeric ? cells.slice(0, -1) : cells;
}

/** Numbers keep their width, and text shares what is left. */
function pixelsPerLetter(columns: Table["columns"], across: number): number {
  const letters = (numbers: boolean) =>
    columns.reduce((sum, { width, numeric = false }) => sum + (numeric === numbers ? width : 0), 0);
  return (across - letters(true) * LETTER) / letters(false);
}

/** No number is cut, and a last column with nothing in it is the first to make room. */
function columnsFor({ columns, rows }: Table, mayDropLast: boolean): Table["columns"] {
  return columns.map((column, index) => {
    const longest = Math.max(0, ...rows.map(({ cells }) => cells[index]?.length ?? 0));
    if (column.numeric) return { ...column, width: Math.max(column.width, longest + 1) };
    const isSpare = mayDropLast && index === columns.length - 1 && longest === 0;
    return isSpare ? { ...column, minor: columns.length } : column;
  });
}

function columnsThatFit(all: Table["columns"], across: number): Table["columns"] {
  let columns = all;
  const mostMinor = () => Math.max(...columns.map(({ minor = 0 }) => minor));
  for (
    let last = mostMinor();
    last > 0 && pixelsPerLetter(columns, across) < LEAST_LETTER;
    last = mostMinor()
  )
    columns = columns.filter(({ minor }) => minor !== last);
  return columns;
}

export function TableView({ tab, inspector }: { tab: ChartTab; inspector: Inspector }) {
  const scroller = useRef<HTMLDivElement>(null);
  const { height, width: across } = useSize(scroller);
  /** Null keeps the cursor's row in view. */
  const [first, setFirst] = useState<number | null>(null);
  const [active, setActive] = useState(-1);
  const { current: own } = useRef({ scrolledTo: 0, cursor: Number.NaN });
  const { filter, cursor, selection } = inspector.state;
  const count = Math.max(1, Math.floor(height / ROW_HEIGHT) - 1);
  const table = useQuery("table", height > 0 ? { tab, filter, cursor, first, count } : undefined);
  const { total = 0, rows = [], past = 0 } = table ?? {};
  const timed = tab === "Tasks" || tab === "Steals";
  const all = table ? columnsFor(table, !timed) : [];
  const columns = columnsThatFit(all, across);
  const fitting = (cells: string[]) => columns.map((column) => cells[all.indexOf(column)] ?? "");
  const hidden = Math.max(0, total - count);
  const range = Math.min(TALLEST, hidden * ROW_HEIGHT);

  useEffect(() => {
    if (timed && cursor !== own.cursor) setFirst(null);
  }, [cursor]);
  useEffect(() => setFirst(null), [filter]);
  const scrollTo = (row: number) => {
    const target = scroller.current as HTMLElement;
    target.scrollTop = hidden > 0 ? (row / hidden) * range : 0;
    own.scrolledTo = target.scrollTop;
  };
  useEffect(() => {
    if (table && first === null) scrollTo(table.first);
  }, [table]);

  const choose = (row: TableRow, index: number) => {
    setActive(index);
    setFirst(table?.first ?? 0);
    own.cursor = row.time;
    if (timed) inspector.goTo(row.time, { selection: row.select }, row.row);
    else inspector.change({ selection: row.select });
  };
  const press = (event: KeyboardEvent) => {
    const top = table?.first ?? 0;
    const row = rows[active - top];
    const moves: Record<string, number> = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: count,
      PageUp: -count,
      Home: -total,
      End: total,
    };
    if (event.key === "Enter" && row) choose(row, active);
    if (!(event.key in moves)) return;
    event.preventDefault();
    const next = Math.max(
      0,
      Math.min(total - 1, row || first !== null ? active + (moves[event.key] ?? 0) : top),
    );
    const shown = Math.max(next - count + 1, Math.min(top, next));
    setActive(next);
    setFirst(shown);
    scrollTo(shown);
  };
  const scrolled = ({ scrollTop }: HTMLElement) => {
    if (Math.abs(scrollTop - own.scrolledTo) >= 1) setFirst(Math.round((scrollTop / (range || 1)) * hidden));
    own.scrolledTo = Math.abs(scrollTop - own.scrolledTo) >= 1 ? Number.MIN_SAFE_INTEGER : own.scrolledTo;
  };
  const perLetter = Math.max(1, pixelsPerLetter(columns, across));
  const pixels = columns.map(({ width, numeric }) => Math.floor(width * (numeric ? LETTER : perLetter)));

  return (
    <section
      class="table"
      ref={scroller}
      tabIndex={0}
      aria-label={`${NAMES[tab]}. Arrow keys move, and Enter selects.`}
      onScroll={(event) => scrolled(event.currentTarget)}
      onKeyDown={press}
    >
      <div style={{ height: `${height + range}px` }}>
        <table
          aria-label={NAMES[tab]}
          aria-rowcount={total + 1}
          style={{ width: `${pixels.reduce((sum, each) => sum + each, 0)}px` }}
        >
          <thead>
            <tr>
              {columns.map(({ name, numeric }, column) => (
                <th
                  key={name}
                  scope="col"
                  class={numeric ? "numeric" : ""}
                  style={{ width: `${pixels[column]}px` }}
                >
                  {name}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {rows.map((row, offset) => {
              const index = (table?.first ?? 0) + offset;
              const selected = JSON.stringify(row.select) === JSON.stringify(selection);
              const classes = {
                failed: row.failed,
                future: timed && index >= past,
                now: timed && cursor !== null && index === past - 1,
                selected,
                active: index === active,
              };
              const menu = JSON.stringify({
                preventDefaultContextMenuItems: true,
                breakpoint: row.breakpoint,
                hasBreakpoint: Boolean(row.breakpoint),
              });
              return (
                <tr
                  key={index}
                  aria-rowindex={index + 2}
                  aria-current={index === active}
                  class={Object.entries(classes)
                    .filter(([, on]) => on)
                    .map(([name]) => name)
                    .join(" ")}
                  data-vscode-context={menu}
                  onClick={() => choose(row, index)}
                >
                  {withoutEmptyEnd(fitting(row.cells), columns).map((cell, column, { length }) => (
                    <td
                      colSpan={column === length - 1 ? columns.length - column : 1}
                      key={columns[column]?.name}
                      title={legible(cell)}
                      class={columns[column]?.numeric ? "numeric" : ""}
                    >
                      {columns[column]?.name === "Key" ? <KeyName name={cell} /> : forScreen(cell)}
                    </td>
                  ))}
                </tr>
              );
            })}
          </tbody>
        </table>
        {table && total === 0 && filter && <p class="muted padded">No row matches the filter.</p>}
      </div>
    </section>
  );
}
