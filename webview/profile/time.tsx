/** The Time tab: where the threads' time went, what the job waited for, and what would make it faster. */
import type { PathPart, TimeTables } from "../../extension/protocol/profile-views.ts";
import { capital, formatDuration, formatNumber } from "../../extension/words/format.ts";
import { percent } from "../../extension/words/profile.ts";
import { forScreen } from "../../extension/words/screen.ts";
import { useQuery } from "../host.ts";
import { type Column, Listing, Meter } from "../listing.tsx";
import type { Inspector } from "../state.ts";
import { Sentence, ShortSourceLink, Swatch } from "../text.tsx";
import { FlameGraph } from "./flame.tsx";
import { Page } from "./page.tsx";

function Budget({ budget, isZoomed }: { budget: TimeTables["budget"]; isZoomed: boolean }) {
  const whole = budget.reduce((sum, { seconds }) => sum + seconds, 0);
  if (whole === 0) return <p class="work muted">The job did not run in the time that is in view.</p>;
  const columns: Column<TimeTables["budget"][number]>[] = [
    { name: "Use", look: "part", cell: ({ part }) => capital(part) },
    {
      name: "Share",
      look: "metered",
      cell: ({ seconds, reasons }) => (
        <Meter
          text={percent(seconds, whole)}
          fills={reasons.map((reason) => ({ tone: reason.tone, share: reason.seconds / whole }))}
        />
      ),
    },
    {
      name: "Reasons",
      cell: ({ part, reasons }) =>
        (part === "blocked" || part === "idle") &&
        reasons.map(({ name, tone, seconds }) => (
          <div key={name} class="swatched reason" title={formatDuration(seconds)}>
            <Swatch shape="square" tone={tone} /> <span class="muted">{percent(seconds, whole)}</span> {name}
          </div>
        )),
    },
  ];
  const title = `Budget: ${formatDuration(whole)} of threads${isZoomed ? " in view" : ""}`;
  return <Listing title={title} columns={columns} rows={budget} total={budget.length} />;
}

function CriticalPath({ tables, inspector }: { tables: TimeTables; inspector: Inspector }) {
  const columns: Column<PathPart>[] = [
    {
      name: "Part",
      look: "name",
      cell: ({ name, tone, longest }) => (
        <span class="swatched">
          <Swatch shape={longest ? "bar" : "band"} tone={tone} />{" "}
          {longest ? (
            <button
              type="button"
              class="plain"
              title="Show its longest run on the path"
              onClick={() =>
                inspector.goTo(longest.moment, { selection: { kind: "task", key: longest.key } })
              }
            >
              {forScreen(name)}
            </button>
          ) : (
            name
          )}
        </span>
      ),
    },
    {
      name: "Time",
      look: "metered",
      cell: ({ seconds, tone }) => (
        <Meter share={seconds / tables.seconds} tone={tone} text={formatDuration(seconds)} />
      ),
    },
    { name: "Tasks", look: "numeric minor", cell: ({ tasks }) => tasks > 0 && formatNumber(tasks) },
    { name: "Line", look: "source", cell: ({ source }) => <ShortSourceLink source={source} /> },
  ];
  return <Listing title="Critical path" columns={columns} rows={tables.path} total={tables.path.length} />;
}

function WhatIf({ tables: { whatIf, seconds } }: { tables: TimeTables }) {
  const rows = [{ change: ["as it ran"], seconds }, ...whatIf];
  const most = Math.max(...rows.map((row) => row.seconds));
  const columns: Column<TimeTables["whatIf"][number]>[] = [
    { name: "The job", look: "name", cell: ({ change }) => <Sentence text={change} /> },
    {
      name: "Would take",
      look: "metered",
      cell: (row) => (
        <Meter
          share={row.seconds / most}
          tone={row === rows[0] ? "grey" : "blue"}
          text={formatDuration(row.seconds)}
        />
      ),
    },
  ];
  return <Listing title="What if" columns={columns} rows={rows} total={whatIf.length} />;
}

function Tables({ inspector }: { inspector: Inspector }) {
  const [from, to] = inspector.view;
  const { view, filter } = inspector.state;
  const tables = useQuery("time", { from, to });
  if (!tables) return null;
  return (
    <>
      {filter && (
        <p class="muted">The insights and these three tables are of the whole job, whatever the filter.</p>
      )}
      <div class="columns">
        <Budget budget={tables.budget} isZoomed={view !== null} />
        <CriticalPath tables={tables} inspector={inspector} />
        <WhatIf tables={tables} />
      </div>
    </>
  );
}

export function TimeTab({ inspector }: { inspector: Inspector }) {
  return (
    <Page tab="Time" inspector={inspector}>
      <Tables inspector={inspector} />
      <FlameGraph inspector={inspector} />
    </Page>
  );
}
