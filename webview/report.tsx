/** What only an exported report shows: what the file contains, and which tabs cover all of a large source. */
import type { Frame } from "../extension/protocol/events.ts";
import type { Tab } from "../extension/protocol/queries.ts";
import type { AboutReport, Excerpt } from "../extension/protocol/report.ts";
import { count, formatNumber } from "../extension/words/format.ts";
import { legible } from "../extension/words/screen.ts";
import { Listed } from "./outcome.tsx";

export function Contents({ about: { contains, leftOut, locals, excerpt } }: { about: AboutReport }) {
  return (
    <details class="contents">
      <summary>
        What this daskscope report contains (
        {locals ? <b>with local variables</b> : "without local variables"}
        {excerpt && ", and not every event"})
      </summary>
      <dl class="origins">
        <Listed title="Contains" lines={contains} />
        <Listed title="Left out" lines={leftOut} />
      </dl>
    </details>
  );
}

function coverageText(tab: Tab, { tasks, keptTasks }: Excerpt): string {
  const kept = `${formatNumber(keptTasks)} of the ${count(tasks, "task")}`;
  switch (tab) {
    case "Findings":
      return `The outcome, the findings and the totals are of the whole run, and the totals ignore the filter. The report has the events of ${kept}.`;
    case "Graph":
      return `The groups are of the whole run, at the moment when the report opens, and follow neither the cursor nor the filter. An opened group has only the report's ${kept}.`;
    case "Time":
      return "This is a fixed picture of the whole job, with at most a few dozen workers. It ignores the filter, and zooming adds no detail.";
    case "Memory":
      return "This is a fixed picture of the whole job, with at most a few dozen workers, and the tables at its peak. It ignores the cursor and the filter.";
    case "Streams":
    case "Workers":
      return "The report may have only some of the samples, so a gap here is no sign of a fault.";
    case "Steals":
      return `This has only the steals of the report's ${kept}.`;
    default:
      return `This covers only the report's ${kept}, so a thread that looks idle may have been busy.`;
  }
}

export function Coverage({ tab, excerpt }: { tab: Tab; excerpt: Excerpt }) {
  return <p class="banner coverage">{coverageText(tab, excerpt)}</p>;
}

export function Locals({ frame: { locals } }: { frame: Frame }) {
  if (locals.length === 0) return null;
  return (
    <ul class="locals">
      {locals.map(([name, value]) => (
        <li key={name}>
          <code>{legible(`${name} = ${value}`)}</code>
        </li>
      ))}
    </ul>
  );
}
