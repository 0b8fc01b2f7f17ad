/** A short table under a heading, and the bar that some of its cells have. */
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Tone } from "../extension/protocol/queries.ts";
import { formatNumber } from "../extension/words/format.ts";
import { forScreen } from "../extension/words/screen.ts";
import type { Inspector } from "./state.ts";

const ROWS_AT_FIRST = 12;

export interface Column<Row> {
  name: string;
  /** Classes of the style sheet. A narrow pane leaves out the `minor` ones. */
  look?: string;
  cell(row: Row): ComponentChildren;
}

/** Shares of the whole bar, from the left. */
type Fill = { share: number; tone: Tone };

export function Meter({ text, ...fill }: { text: string } & (Fill | { fills: Fill[] })) {
  const fills = "fills" in fill ? fill.fills : [fill];
  return (
    <span class="meter">
      <span class="amount">{text}</span>
      <span class="track" aria-hidden="true">
        {fills.map(({ share, tone }) => (
          <span key={tone} style={{ width: `${100 * Math.min(1, share)}%`, background: `var(--${tone})` }} />
        ))}
      </span>
    </span>
  );
}

/** A click on a worker's name opens its details. */
export function workerColumn<Row extends { id: number }>(
  nameOf: (row: Row) => string,
  inspector: Inspector,
): Column<Row> {
  return {
    name: "Worker",
    look: "name",
    cell: (row) => (
      <button
        type="button"
        class="plain"
        onClick={() => inspector.change({ selection: { kind: "worker", id: row.id } })}
      >
        {forScreen(nameOf(row))}
      </button>
    ),
  };
}

export function Listing<Row>(props: { title: string; columns: Column<Row>[]; rows: Row[]; total: number }) {
  const { title, columns, rows, total } = props;
  const [all, setAll] = useState(false);
  const shown = all || rows.length <= ROWS_AT_FIRST + 2 ? rows : rows.slice(0, ROWS_AT_FIRST);
  if (total === 0) return null;
  return (
    <section class="work" aria-label={title}>
      <h2>{title}</h2>
      <table>
        <thead>
          <tr>
            {columns.map(({ name, look }) => (
              <th key={name} scope="col" class={look}>
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {shown.map((row, index) => (
            <tr key={index}>
              {columns.map(({ name, look, cell }) => (
                <td key={name} class={look}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {shown.length < rows.length && (
        <button type="button" class="link" onClick={() => setAll(true)}>
          Show {formatNumber(rows.length - shown.length)} more
        </button>
      )}
      {all && rows.length < total && (
        <p class="muted">and {formatNumber(total - rows.length)} more, which the filter can find</p>
      )}
    </section>
  );
}
