/** What ran in the whole recording, by prefix and by worker. */
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Tone, WorkSummary } from "../extension/protocol/queries.ts";
import { formatBytes, formatDuration, formatList, formatNumber } from "../extension/words/format.ts";
import { forScreen } from "../extension/words/screen.ts";
import { useQuery } from "./host.ts";
import type { Inspector } from "./state.ts";
import { SourceLink, Swatch } from "./text.tsx";

const ROWS_AT_FIRST = 12;

interface Column<Row> {
  name: string;
  /** Classes of the style sheet. A narrow pane leaves out the `minor` ones. */
  look?: string;
  cell(row: Row): ComponentChildren;
}

function Meter({ share, tone, text }: { share: number; tone: Tone; text: string }) {
  return (
    <span class="meter">
      <span class="amount">{text}</span>
      <span class="track" aria-hidden="true">
        <span style={{ width: `${100 * Math.min(1, share)}%`, background: `var(--${tone})` }} />
      </span>
    </span>
  );
}

function Listing<Row>(props: { title: string; columns: Column<Row>[]; rows: Row[]; total: number }) {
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

function prefixColumns(work: WorkSummary, inspector: Inspector): Column<WorkSummary["prefixes"][number]>[] {
  const timed: ReturnType<typeof prefixColumns> = [
    {
      name: "Time",
      look: "metered",
      cell: ({ runs, seconds, tone }) =>
        runs > 0 && <Meter share={seconds / work.seconds} tone={tone} text={formatDuration(seconds)} />,
    },
    {
      name: "Mean",
      look: "numeric minor",
      cell: ({ runs, seconds }) => runs > 0 && formatDuration(seconds / runs),
    },
    {
      name: "Longest",
      look: "numeric minor",
      cell: ({ longest }) =>
        longest && (
          <button
            type="button"
            class="link"
            title={forScreen(longest.key)}
            onClick={() => inspector.change({ selection: { kind: "task", key: longest.key } })}
          >
            {formatDuration(longest.seconds)}
          </button>
        ),
    },
    { name: "Results", look: "numeric minor", cell: ({ bytes }) => bytes > 0 && formatBytes(bytes) },
  ];
  return [
    {
      name: "Prefix",
      look: "name",
      cell: ({ prefix, tone, trouble, failed }) => (
        <>
          <button
            type="button"
            class="plain"
            title={`Show ${forScreen(prefix)} in Tasks`}
            onClick={() => inspector.change({ tab: "Tasks", filter: `prefix:${JSON.stringify(prefix)}` })}
          >
            <Swatch shape="bar" tone={tone} /> {forScreen(prefix)}
          </button>
          {trouble && <span class={failed ? "failed" : "muted"}> {trouble}</span>}
        </>
      ),
    },
    { name: "Tasks", look: "numeric", cell: ({ tasks }) => formatNumber(tasks) },
    ...(work.seconds > 0 ? timed : []),
    {
      name: "Made at",
      look: "lines",
      cell: ({ sources, moreSources }) => (
        <>
          {sources.map((source, index) => (
            <span key={index}>
              <SourceLink
                source={source}
                text={sources[index - 1]?.file === source.file ? source.line : undefined}
              />
              {index < sources.length - 1 && ", "}
            </span>
          ))}
          {moreSources > 0 && <span class="muted"> and {moreSources} more</span>}
        </>
      ),
    },
  ];
}

function workerColumns(work: WorkSummary, inspector: Inspector): Column<WorkSummary["workers"][number]>[] {
  const timed: ReturnType<typeof workerColumns> = [
    { name: "Runs", look: "numeric", cell: ({ runs }) => formatNumber(runs) },
    {
      name: "Busy",
      look: "metered",
      cell: ({ busy }) => <Meter share={busy} tone="blue" text={`${Math.round(100 * busy)}%`} />,
    },
    { name: "Time", look: "numeric minor", cell: ({ runs, seconds }) => runs > 0 && formatDuration(seconds) },
  ];
  return [
    {
      name: "Worker",
      look: "name",
      cell: ({ id, label }) => (
        <button
          type="button"
          class="plain"
          onClick={() => inspector.change({ selection: { kind: "worker", id } })}
        >
          {forScreen(label)}
        </button>
      ),
    },
    ...(work.seconds > 0 ? timed : []),
    {
      name: "Peak memory",
      look: "numeric minor",
      cell: ({ peakBytes }) => peakBytes > 0 && formatBytes(peakBytes),
    },
    {
      name: "Ending",
      look: "lines",
      cell: ({ ending, failed }) => <span class={failed ? "failed" : "muted"}>{forScreen(ending)}</span>,
    },
  ];
}

export function Work({ inspector }: { inspector: Inspector }) {
  const { filter } = inspector.state;
  const work = useQuery("work", { filter });
  if (!work) return null;
  const { prefixes, prefixCount, workers, workerCount, ignored } = work;
  if (filter && prefixCount === 0) return <p class="muted">No task matches the filter.</p>;
  return (
    <>
      {ignored.length > 0 && (
        <p class="muted">
          The summary below follows only keys and workers, so not{" "}
          {formatList(ignored.map((word) => `“${forScreen(word)}”`))}.
        </p>
      )}
      <Listing
        title="By prefix"
        columns={prefixColumns(work, inspector)}
        rows={prefixes}
        total={prefixCount}
      />
      <Listing
        title="By worker"
        columns={workerColumns(work, inspector)}
        rows={workers}
        total={workerCount}
      />
    </>
  );
}
