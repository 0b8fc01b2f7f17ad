/** What the Time and Memory tabs share: a headline, the insights, the chart, and last what could not be seen. */
import type { ComponentChildren } from "preact";
import type { ProfilePage } from "../../extension/protocol/profile-views.ts";
import type { ProfileTab } from "../../extension/protocol/queries.ts";
import { count } from "../../extension/words/format.ts";
import { ChartView } from "../chart.tsx";
import { useFailures } from "../failures.tsx";
import { useQuery } from "../host.ts";
import { Listed } from "../outcome.tsx";
import type { Inspector } from "../state.ts";
import { Sentence } from "../text.tsx";
import { Insight } from "./insights.tsx";

/** Of the job's time, this much is left free on each side when the view is zoomed to it. */
const MARGIN = 0.02;

interface Props {
  tab: ProfileTab;
  inspector: Inspector;
  children: ComponentChildren;
}

function Headline({ page, tab, inspector }: Omit<Props, "children"> & { page: ProfilePage }) {
  const [start, end] = page.job;
  const room = MARGIN * (end - start);
  return (
    <div class="row lead">
      <h2>{page.headline}</h2>
      {tab === "Memory" && inspector.time !== page.peakAt && (
        <button type="button" class="link" onClick={() => inspector.goTo(page.peakAt)}>
          Go to the peak
        </button>
      )}
      <button type="button" class="link" onClick={() => inspector.setView([start - room, end + room])}>
        Zoom to the job
      </button>
    </div>
  );
}

function Insights({ page, tab, inspector }: Omit<Props, "children"> & { page: ProfilePage }) {
  const own = page.insights.filter(({ tabs }) => tabs.includes(tab));
  const [others, other] = [page.insights.length - own.length, tab === "Time" ? "Memory" : "Time"] as const;
  return (
    <>
      <ul>
        {own.map((insight, index) => (
          <Insight key={index} insight={insight} inspector={inspector} />
        ))}
      </ul>
      {(own.length === 0 || others > 0) && (
        <p class="row no-insight">
          {own.length === 0 && <span class="muted">{page.noInsight}</span>}
          {others > 0 && (
            <button type="button" class="link" onClick={() => inspector.change({ tab: other })}>
              {other} has {count(others, own.length > 0 ? "more insight" : "insight")}
            </button>
          )}
        </p>
      )}
    </>
  );
}

export function Page({ tab, inspector, children }: Props) {
  const page = useQuery("profile", { tab });
  const failures = useFailures();
  const { verdict } = inspector.overview;
  if (!page) return failures.length > 0 ? null : <p class="empty">Profiling the run…</p>;
  if (page.empty) return <p class="empty">{page.empty}</p>;
  return (
    <div class="profile">
      <Headline {...{ page, tab, inspector }} />
      {verdict.tone === "bad" && (
        <p class="banner">
          <Sentence text={verdict.headline} /> This tab covers only the work that was done.
        </p>
      )}
      <Insights {...{ page, tab, inspector }} />
      <ChartView tab={tab} inspector={inspector} />
      <div class="under-chart">
        {children}
        <dl class="origins">
          <Listed title="Not seen" lines={page.unseen} />
        </dl>
      </div>
    </div>
  );
}
