/** What ran in the whole recording, by prefix and by worker. */
import type { WorkSummary } from "../extension/protocol/queries.ts";
import { formatBytes, formatDuration, formatList, formatNumber } from "../extension/words/format.ts";
import { forScreen } from "../extension/words/screen.ts";
import { useQuery } from "./host.ts";
import { type Column, Listing, Meter, workerColumn } from "./listing.tsx";
import type { Inspector } from "./state.ts";
import { SourceLink, Swatch } from "./text.tsx";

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
    workerColumn(({ label }) => label, inspector),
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
