/** The Memory tab: what filled the workers, which line made it, and why it was still kept. */
import type { WorkerMemory } from "../../extension/protocol/profile.ts";
import type { Holder, Holders } from "../../extension/protocol/profile-views.ts";
import { formatBytes, formatNumber, formatTime } from "../../extension/words/format.ts";
import { forScreen } from "../../extension/words/screen.ts";
import { useQuery } from "../host.ts";
import { type Column, Listing, Meter, workerColumn } from "../listing.tsx";
import type { Inspector } from "../state.ts";
import { Sentence, ShortSourceLink, Swatch } from "../text.tsx";
import { Page } from "./page.tsx";

const someBytes = (bytes: number) => bytes > 0 && formatBytes(bytes);

function holderColumns({ holders }: Holders, inspector: Inspector): Column<Holder>[] {
  const whole = holders.reduce((sum, { bytes }) => sum + bytes, 0);
  const onDisk: Column<Holder> = {
    name: "On disk",
    look: "numeric minor",
    cell: ({ spilledBytes }) => someBytes(spilledBytes),
  };
  return [
    {
      name: "Prefix",
      look: "name",
      cell: ({ prefix, tone, key }) => (
        <span class="swatched">
          <Swatch shape="square" tone={tone} />{" "}
          {key ? (
            <button
              type="button"
              class="plain"
              title={`Show the largest, ${forScreen(key)}`}
              onClick={() => inspector.change({ selection: { kind: "task", key } })}
            >
              {forScreen(prefix)}
            </button>
          ) : (
            "unmanaged"
          )}
        </span>
      ),
    },
    {
      name: "Bytes",
      look: "metered",
      cell: ({ bytes, tone }) => <Meter share={bytes / whole} tone={tone} text={formatBytes(bytes)} />,
    },
    ...(holders.some(({ spilledBytes }) => spilledBytes > 0) ? [onDisk] : []),
    { name: "Count", look: "numeric minor", cell: ({ count }) => count > 0 && formatNumber(count) },
    { name: "Why it is kept", look: "why", cell: ({ why }) => <Sentence text={why} /> },
    { name: "Made at", look: "source", cell: ({ source }) => <ShortSourceLink source={source} /> },
  ];
}

function workerColumns({ workers }: Holders, inspector: Inspector): Column<WorkerMemory>[] {
  const most = Math.max(
    ...workers.map(({ managed, unmanaged, limit }) => Math.max(limit, managed + unmanaged)),
  );
  return [
    workerColumn(({ worker }) => worker, inspector),
    {
      name: "In use",
      look: "metered",
      cell: ({ managed, unmanaged }) => (
        <Meter
          text={formatBytes(managed + unmanaged)}
          fills={[
            { share: managed / most, tone: "blue" },
            { share: unmanaged / most, tone: "unmanaged" },
          ]}
        />
      ),
    },
    { name: "Results", look: "numeric", cell: ({ managed }) => someBytes(managed) },
    { name: "Unmanaged", look: "numeric minor", cell: ({ unmanaged }) => someBytes(unmanaged) },
    { name: "On disk", look: "numeric", cell: ({ spilled }) => someBytes(spilled) },
    { name: "Limit", look: "numeric minor", cell: ({ limit }) => someBytes(limit) || "none" },
  ];
}

function AtCursor({ inspector }: { inspector: Inspector }) {
  const { filter, cursor } = inspector.state;
  const found = useQuery("holders", { filter, cursor });
  if (!found) return null;
  const { at, holders, holderCount, workers, workerCount } = found;
  const nothing = filter ? "Nothing that matches the filter is in a worker" : "No worker's memory is known";
  return (
    <div class="at-cursor">
      {holderCount === 0 && (
        <p class="work muted">
          {nothing} at {formatTime(at)}. Click the chart to see what was kept at another moment.
        </p>
      )}
      <Listing
        title={`In memory at ${formatTime(at)}`}
        columns={holderColumns(found, inspector)}
        rows={holders}
        total={holderCount}
      />
      <Listing
        title="By worker"
        columns={workerColumns(found, inspector)}
        rows={workers}
        total={workerCount}
      />
    </div>
  );
}

export function MemoryTab({ inspector }: { inspector: Inspector }) {
  return (
    <Page tab="Memory" inspector={inspector}>
      <AtCursor inspector={inspector} />
    </Page>
  );
}
