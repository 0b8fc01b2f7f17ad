/** The outcome, and then the findings, worst first, each with its evidence and what to do. */
import type { DescribedFinding, Selection } from "../extension/protocol/findings.ts";
import type { Overview } from "../extension/protocol/queries.ts";
import { formatPeriod, listParts } from "../extension/words/format.ts";
import { legible } from "../extension/words/screen.ts";
import { noFindingsText } from "../extension/words/verdict.ts";
import { DebugHere } from "./debug-here.tsx";
import { isReport, post, useQuery } from "./host.ts";
import { focusDetail } from "./keyboard.ts";
import { Outcome } from "./outcome.tsx";
import { BestInsight } from "./profile/insights.tsx";
import { Locals } from "./report.tsx";
import type { Inspector, State } from "./state.ts";
import { SEVERITY_LOOKS, Sentence, SourceLink, Swatch } from "./text.tsx";
import { Work } from "./work.tsx";

const WHAT_SHOWS_HERE =
  "A task that fails or hangs, a lost worker or an invalid state would show here, with its cause.";
const [INPUTS_LISTED, LOG_LINES_LISTED] = [5, 5];
const TAB_FOR = {
  task: "Tasks",
  row: "Tasks",
  steal: "Steals",
  stream: "Streams",
  worker: "Workers",
} as const;

/** The tab that lists what is selected, with nothing in the way. A task gets the table to itself. */
function showing(selection: Selection): Partial<State> {
  const filter = selection.kind === "task" ? `task:${selection.key}` : "";
  const tab = TAB_FOR[selection.kind];
  return {
    tab,
    filter,
    ...(tab === "Tasks" && { diagram: false }),
    ...(tab === "Steals" && { matrix: false }),
  };
}

/** The user's own line, the line that built the step, what it read, and the lines of a log that show it. */
function Origins({ finding: { stack, inputs, built, logLines = [] } }: { finding: DescribedFinding }) {
  const frame = stack.find(({ user }) => user);
  const code = frame?.source[frame.line - frame.firstLine]?.trim();
  if (!frame && !built && inputs.length + logLines.length === 0) return null;
  return (
    <dl class="origins">
      {frame && (
        <>
          <dt>Your code</dt>
          <dd>
            <SourceLink source={frame} /> in {legible(frame.name)} {code && <code>{legible(code)}</code>}
          </dd>
        </>
      )}
      {built && (
        <>
          <dt>Built at</dt>
          <dd>
            <SourceLink source={built} />
          </dd>
        </>
      )}
      {logLines.length > 0 && <dt>Logged at</dt>}
      {logLines.slice(0, LOG_LINES_LISTED).map((each, index) => (
        <dd key={index}>
          <SourceLink source={each} /> <code>{legible(each.text)}</code>
        </dd>
      ))}
      {inputs.length > 0 && <dt>{inputs.length > 1 ? "Inputs" : "Input"}</dt>}
      {listParts(inputs, INPUTS_LISTED, inputs.length).map((input) => (
        <dd key={input}>{inputs.includes(input) ? <code>{legible(input)}</code> : `and ${input}`}</dd>
      ))}
    </dl>
  );
}

function Card({
  finding,
  all,
  inspector,
}: {
  finding: DescribedFinding;
  all: DescribedFinding[];
  inspector: Inspector;
}) {
  const { id, check, severity, message, advice, source, start, end, evidence, stack, selection, cause } =
    finding;
  const go = (changes = {}) => inspector.goTo(finding.moment, { selection, ...changes });
  const open = (part: "pane" | "story") => {
    if (selection) focusDetail(part);
    go();
  };
  const press = ({ key, ctrlKey, metaKey, altKey, target, currentTarget }: KeyboardEvent) => {
    const isOwn = (target as Element).closest(".finding") === currentTarget;
    if (isOwn && key.toLowerCase() === "s" && !ctrlKey && !metaKey && !altKey) open("story");
  };
  const consequences = all.filter((other) => other.cause === id);
  return (
    <li class={`finding ${severity}`} onKeyDown={press}>
      <div class="row">
        <span class="severity">
          <Swatch {...SEVERITY_LOOKS[severity]} /> {cause === null ? severity : "led to"}
        </span>
        <span class="check">{check}</span>
        <span class="muted">{formatPeriod(start, end)}</span>
        {source && <SourceLink source={source} />}
      </div>
      <button
        type="button"
        class="plain message"
        title="Move the cursor here, and show the details. S goes straight to the story."
        aria-keyshortcuts="S"
        onClick={() => open("pane")}
      >
        <Sentence text={message} />
      </button>
      {cause === null && <Origins finding={finding} />}
      {cause === null && (
        <p class="advice">
          <Sentence text={advice} />
        </p>
      )}
      <div class="row">
        {selection && (
          <button type="button" class="link" onClick={() => go(showing(selection))}>
            Show in {TAB_FOR[selection.kind]}
          </button>
        )}
        <button type="button" class="link" onClick={() => post({ type: "copy-finding", finding: id })}>
          Copy as Markdown
        </button>
        <DebugHere selection={selection} link />
      </div>
      {evidence.length + stack.length > 0 && (
        <details>
          <summary>Evidence</summary>
          <ul class="evidence">
            {evidence.map((text, index) => (
              <li key={index}>
                <Sentence text={text} />
              </li>
            ))}
            {stack.slice(0, 12).map((frame) => (
              <li key={frame.file + frame.line}>
                in {legible(frame.name)}, <SourceLink source={frame} />
                {isReport && <Locals frame={frame} />}
              </li>
            ))}
          </ul>
        </details>
      )}
      {consequences.length > 0 && (
        <ul>
          {consequences.map((each) => (
            <Card key={each.id} finding={each} all={all} inspector={inspector} />
          ))}
        </ul>
      )}
    </li>
  );
}

function emptyText({ verdict, health }: Overview): string {
  if (health === "dump" || health === "log")
    return `${noFindingsText(verdict)} A ${health} cannot show every fault: see what it leaves unseen, above.`;
  if (verdict.tone === "good") return noFindingsText(verdict);
  const next =
    verdict.tone === "bad" && !isReport
      ? "Dask: Explain Task… follows a task to what it waits for, or to its error."
      : WHAT_SHOWS_HERE;
  return `${noFindingsText(verdict)} ${next}`;
}

export function Findings({ inspector }: { inspector: Inspector }) {
  const { state, overview } = inspector;
  const findings = useQuery("findings", { filter: state.filter });
  const roots = findings?.filter(({ cause }) => !findings.some(({ id }) => id === cause));
  return (
    <div class="findings">
      <Outcome verdict={overview.verdict} />
      {roots?.length === 0 && (
        <p class="empty">{state.filter ? "No finding matches the filter." : emptyText(overview)}</p>
      )}
      <ul>
        {roots?.map((finding) => (
          <Card key={finding.id} finding={finding} all={findings ?? []} inspector={inspector} />
        ))}
      </ul>
      <BestInsight inspector={inspector} />
      <Work inspector={inspector} />
    </div>
  );
}
