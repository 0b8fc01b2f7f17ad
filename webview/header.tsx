/** What is always visible: the status, the counts, the filter and the actions. */
import type { Health } from "../extension/protocol/queries.ts";
import { capital, count, formatNumber, formatTime } from "../extension/words/format.ts";
import { forScreen, legible } from "../extension/words/screen.ts";
import { isReport, post } from "./host.ts";
import type { Inspector } from "./state.ts";
import { Swatch } from "./text.tsx";

const HEALTH: Record<Health, string> = {
  loading: "Loading",
  live: "Live",
  paused: "Paused",
  ended: "Ended",
  saved: "Saved while running",
  incomplete: "Cut short",
  dump: "Dump",
  log: "Log",
  unreadable: "Unreadable",
};

export function Header({ inspector, running }: { inspector: Inspector; running: boolean }) {
  const { overview, state, change } = inspector;
  const { health, remark, title, summary, verdict, states, workers } = overview;
  const growing = health === "live" || health === "paused";
  const transitions = summary.transitions.scheduler + summary.transitions.worker;
  const endless = growing || health === "loading" || health === "saved";
  const lacking = health === "incomplete" || (!summary.complete && !endless) || summary.dropped > 0;
  return (
    <header>
      <div class="row">
        <span class={`health ${health}`} role="status">
          {HEALTH[health]}
          {health === "loading" && ` ${remark}`}
        </span>
        {verdict.tone === "bad" && <span class="health bad">{capital(verdict.state)}</span>}
        <h1 title={legible(title)}>{legible(title)}</h1>
        <span class="muted totals">
          {count(summary.tasks, "task")} · {count(summary.workers, "worker")} ·{" "}
          {count(transitions, "transition")}
        </span>
        <span class="actions">
          {health === "loading" && (
            <button type="button" onClick={() => post({ type: "cancel" })}>
              Cancel
            </button>
          )}
          {running && (
            <button type="button" title="Run every audit now" onClick={() => post({ type: "validate" })}>
              Validate
            </button>
          )}
          {health !== "loading" && !isReport && (
            <button
              type="button"
              title="Step through this recording in the debugger"
              onClick={() => post({ type: "replay", time: inspector.chosen.cursor })}
            >
              Replay
            </button>
          )}
          {running && (
            <button type="button" onClick={() => post({ type: "stop" })}>
              Stop
            </button>
          )}
        </span>
      </div>
      {health === "paused" && (
        <p class="banner">The debugger has paused every node{remark ? `: ${forScreen(remark)}` : "."}</p>
      )}
      {summary.failedChecks.length > 0 && <p class="banner">{verdict.doubt}</p>}
      {lacking && <p class="banner">This is incomplete. {verdict.lack}</p>}
      <div class="row">
        <span class="at">At {formatTime(inspector.time)}</span>
        <span class="states">
          <span>{count(workers, "worker")}</span>
          {states.map(({ state: name, count: tasks, tone }) => (
            <button
              type="button"
              class="plain"
              key={name}
              title={`Filter by ${name}`}
              onClick={() => change({ filter: `state:${name}`, tab: "Tasks" })}
            >
              <Swatch shape="square" tone={tone} /> {formatNumber(tasks)} {name}
            </button>
          ))}
        </span>
        <span class="actions">
          {state.view && (
            <button type="button" onClick={() => change({ view: null })}>
              Show all
            </button>
          )}
          <button
            type="button"
            aria-pressed={state.cursor === null}
            onClick={() => (state.cursor === null ? change({ cursor: overview.end }) : inspector.goToEnd())}
          >
            {growing ? "Follow live" : state.cursor === null ? "At the end" : "Go to the end"}
          </button>
        </span>
      </div>
    </header>
  );
}
