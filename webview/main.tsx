/** The inspector. One page serves a live cluster and a file. */
import { render } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { type ChartTab, TABS } from "../extension/protocol/queries.ts";
import type { AboutReport } from "../extension/protocol/report.ts";
import { useSize } from "./canvas.ts";
import { ChartView } from "./chart.tsx";
import { ComparisonPage } from "./comparison.tsx";
import { DetailPane } from "./detail.tsx";
import { Failures, useFailures } from "./failures.tsx";
import { FilterBox } from "./filter.tsx";
import { Findings } from "./findings.tsx";
import { Graph } from "./graph/graph.tsx";
import { Header } from "./header.tsx";
import { listen, post, useQuery } from "./host.ts";
import { useShortcuts } from "./keyboard.ts";
import { Machines } from "./machines.tsx";
import { Matrix } from "./matrix.tsx";
import { OverviewStrip } from "./overview.tsx";
import { MemoryTab } from "./profile/memory.tsx";
import { TimeTab } from "./profile/time.tsx";
import { Contents, Coverage } from "./report.tsx";
import { Inspector, useSavedState } from "./state.ts";
import { TableView } from "./table.tsx";
import "./style.css";
import "./profile/profile.css";

const OVERVIEW_BINS = 240;
const MODES: Partial<
  Record<ChartTab, { names: [table: string, diagram: string]; mode: "diagram" | "matrix" }>
> = {
  Tasks: { names: ["Transitions", "State machines"], mode: "diagram" },
  Steals: { names: ["Table", "Victim by thief"], mode: "matrix" },
};

function Tabs({ inspector }: { inspector: Inspector }) {
  const { state, change, overview } = inspector;
  const hasError = overview.marks.some(({ severity }) => severity === "error");
  useShortcuts(inspector);
  const press = (event: KeyboardEvent) => {
    const step = { ArrowRight: 1, ArrowLeft: TABS.length - 1 }[event.key];
    const tab = step && TABS[(TABS.indexOf(state.tab) + step) % TABS.length];
    if (!tab) return;
    change({ tab });
    document.getElementById(`tab-${tab}`)?.focus();
  };
  return (
    <nav class="row">
      <div role="tablist" aria-label="Views" onKeyDown={press}>
        {TABS.map((tab) => (
          <button
            type="button"
            role="tab"
            key={tab}
            id={`tab-${tab}`}
            aria-selected={tab === state.tab}
            aria-controls="panel"
            tabIndex={tab === state.tab ? 0 : -1}
            onClick={() => change({ tab })}
          >
            {tab}
            {tab === "Findings" && overview.problems > 0 && (
              <span class={hasError ? "badge" : "badge mild"} aria-hidden="true">
                {overview.problems}
              </span>
            )}
          </button>
        ))}
      </div>
      <FilterBox inspector={inspector} />
    </nav>
  );
}

function Panel({ tab, inspector }: { tab: ChartTab; inspector: Inspector }) {
  const modes = MODES[tab];
  const diagram = modes && inspector.state[modes.mode];
  const Diagram = tab === "Tasks" ? Machines : Matrix;
  const panel = useRef<HTMLDivElement>(null);
  const { height } = useSize(panel);
  return (
    <div class="panel" ref={panel}>
      {!(diagram && tab === "Tasks") && <ChartView tab={tab} inspector={inspector} panelHeight={height} />}
      <div class="row switch">
        {modes?.names.map((name, index) => (
          <button
            type="button"
            key={name}
            aria-pressed={Boolean(diagram) === (index === 1)}
            onClick={() => inspector.change({ [modes.mode]: index === 1 })}
          >
            {name}
          </button>
        ))}
      </div>
      {diagram ? <Diagram inspector={inspector} /> : <TableView tab={tab} inspector={inspector} />}
    </div>
  );
}

const PAGES = { Findings, Graph, Time: TimeTab, Memory: MemoryTab };

function TabContent({ inspector }: { inspector: Inspector }) {
  const { tab } = inspector.state;
  if (!(tab in PAGES)) return <Panel key={tab} tab={tab as ChartTab} inspector={inspector} />;
  const Page = PAGES[tab as keyof typeof PAGES];
  return <Page inspector={inspector} />;
}

function App() {
  const [state, change] = useSavedState();
  const [running, setRunning] = useState(false);
  const [report, setReport] = useState<AboutReport>();
  const failures = useFailures();
  const overview = useQuery("overview", {
    cursor: state.cursor,
    bins: OVERVIEW_BINS,
    atOpening: !state.toEnd,
    tab: state.tab,
  });
  useEffect(() => {
    const stop = listen((message) => {
      if (message.type === "controls") setRunning(message.running);
      if (message.type === "report") setReport(message.about);
      if (message.type !== "show") return;
      const { type: _type, ...changes } = message;
      change(changes);
    });
    post({ type: "ready" });
    return stop;
  }, []);
  if (!overview && failures.length > 0) return <Failures messages={failures} />;
  if (!overview) return <p class="empty">Opening…</p>;
  if (overview.health === "unreadable")
    return (
      <p class="empty" role="alert">
        {overview.remark}
      </p>
    );
  const inspector = new Inspector(state, change, overview);
  const { tab, selection } = state;
  return (
    <>
      {report && <Contents about={report} />}
      <Header inspector={inspector} running={running} />
      <Failures messages={failures} />
      <OverviewStrip inspector={inspector} />
      <Tabs inspector={inspector} />
      {report?.excerpt && <Coverage tab={tab} excerpt={report.excerpt} />}
      <main>
        <div id="panel" role="tabpanel" aria-labelledby={`tab-${tab}`}>
          <TabContent inspector={inspector} />
        </div>
        {selection && <DetailPane selection={selection} inspector={inspector} running={running} />}
      </main>
    </>
  );
}

render(document.body.dataset.page === "comparison" ? <ComparisonPage /> : <App />, document.body);
